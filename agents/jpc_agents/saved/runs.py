"""A run's folder: what it was asked to do. No torch, so that mistakes are caught at once."""

from dataclasses import asdict, dataclass
from pathlib import Path

from jpc_agents.settings import Settings
from jpc_env.core.problem import Problem
from jpc_env.families import as_problem
from jpc_env.storage.files import parse_versioned, write_json

FORMAT = 6
RUN_FILE = "run.json"
SCENARIO_FILE = "scenario.json"
AGENT_FILE = "agent.safetensors"


@dataclass(frozen=True)
class Run:
    """All that it takes to start a run, or to go on with it.

    The scenario is None for the generated training set. A run of `format` 1 goes on with the
    default steps and learning rate of its time.
    """

    scenario: Problem | None
    settings: Settings
    tensorboard: bool
    format: int = FORMAT

    @property
    def is_general(self) -> bool:
        """Whether it trains the general agent's network."""
        return self.scenario is None or bool(self.settings.start)

    def start_in(self, folder: Path, versions: dict[str, str]) -> None:
        """Record the run in a new or empty folder. It keeps the items' ids, and no labels."""
        folder.mkdir(parents=True, exist_ok=True)
        if any(folder.iterdir()):
            raise FileExistsError(
                f"{folder} is not empty, and a run never overwrites; name another folder, or resume"
            )
        if self.scenario:
            self.scenario.without_labels().save(folder / SCENARIO_FILE)
        record = {
            "format": self.format,
            "settings": asdict(self.settings),
            "tensorboard": self.tensorboard,
            "generated": self.scenario is None,
            "versions": versions,
        }
        write_json(folder / RUN_FILE, record)

    @classmethod
    def read(cls, folder: Path) -> "Run":
        """The run recorded in a folder."""
        path = folder / RUN_FILE
        if not path.is_file():
            raise FileNotFoundError(f"there is no run to resume in {folder}: it has no {RUN_FILE}")
        try:
            record = parse_versioned(path.read_text("utf-8"), "run record", FORMAT)
            settings = Settings(**record["settings"])
            tensorboard = record["tensorboard"]
        except (ValueError, KeyError, TypeError) as error:
            raise ValueError(f"{path} cannot be read: {error}") from None
        scenario = None if record.get("generated") else as_problem(folder / SCENARIO_FILE)
        return cls(scenario, settings, tensorboard, record["format"])
