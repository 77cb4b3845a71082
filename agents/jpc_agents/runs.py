"""A run's folder: what it was asked to do. No torch, so that mistakes are caught at once."""

from dataclasses import asdict, dataclass
from pathlib import Path

from jpc_agents.settings import Settings
from jpc_env import Scenario
from jpc_env.storage.files import parse_versioned, write_json

FORMAT = 1
RUN_FILE = "run.json"
SCENARIO_FILE = "scenario.json"
CHECKPOINT_FILE = "checkpoint.safetensors"
AGENT_FILE = "agent.safetensors"


@dataclass(frozen=True)
class Run:
    """All that it takes to start a run, or to go on with it."""

    scenario: Scenario
    settings: Settings
    tensorboard: bool

    def start_in(self, folder: Path, versions: dict[str, str]) -> None:
        """Record the run in a new or empty folder."""
        folder.mkdir(parents=True, exist_ok=True)
        if any(folder.iterdir()):
            raise FileExistsError(
                f"{folder} is not empty, and a run never overwrites; name another folder, or resume"
            )
        self.scenario.save(folder / SCENARIO_FILE)
        record = {"settings": asdict(self.settings), "tensorboard": self.tensorboard}
        write_json(folder / RUN_FILE, {"format": FORMAT, **record, "versions": versions})

    @classmethod
    def read(cls, folder: Path) -> "Run":
        """The run recorded in a folder."""
        path = folder / RUN_FILE
        if not path.is_file():
            raise FileNotFoundError(f"there is no run to resume in {folder}: it has no {RUN_FILE}")
        try:
            record = parse_versioned(path.read_text("utf-8"), "run record", FORMAT)
            settings, tensorboard = Settings(**record["settings"]), record["tensorboard"]
        except (ValueError, KeyError, TypeError) as error:
            raise ValueError(f"{path} cannot be read: {error}") from None
        return cls(Scenario.load(folder / SCENARIO_FILE), settings, tensorboard)
