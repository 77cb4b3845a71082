"""`jpc fetch`, the only code that downloads anything."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

from cyclopts import Parameter

RETRIES = 3


def fetch(name: Annotated[list[str] | None, Parameter(consume_multiple=True)] = None) -> None:
    """Download ten public traces from GitHub, 15 MB in all, so that commands know them by name.

    They go to the folder that JPC_DATA names, or else to your cache folder. A file that is there
    already, with the right checksum, is not downloaded again. A download that fails is tried
    three more times. For example:

    ```
    jpc fetch web12
    jpc replay web12
    ```

    Parameters
    ----------
    name
        web07, web12, orm-busy, orm-night, scarab, w106, adaptsize, oltp, p3 or mooncake. Takes
        several. The default is all.
    """
    import pooch

    from jpc_cli.output import destinations, text
    from jpc_env.core.progress import task
    from jpc_env.storage.files import write_atomically
    from jpc_env.trace import public

    paths = {each: public.path(each) for each in name or public.CATALOGUE}
    pooch.get_logger().setLevel("WARNING")
    for credit in public.credits(paths):
        text.say(credit)
    for each, path in paths.items():
        entry = public.CATALOGUE[each]
        folder = public.BASE_URL + entry.origin.folder
        url = folder + path.name
        if path.is_file() and pooch.file_hash(str(path)) == entry.sha256:
            text.say(f"{each} ({entry.about}) is in {path} already.")
            continue
        destinations.check_folder(path.parent)
        try:
            with task(f"Downloading {each}"), TemporaryDirectory() as scratch:
                registry = {path.name: f"sha256:{entry.sha256}"}
                source = pooch.Pooch(scratch, folder, registry, retry_if_failed=RETRIES)
                content = Path(source.fetch(path.name)).read_bytes()
        except OSError as error:  # which all errors of requests are
            raise OSError(
                f"could not download {url}: {error}. Try again, or put that file in {path.parent}"
            ) from None
        except ValueError:
            raise ValueError(
                f"{url} came cut off or changed: its SHA-256 is not the published one, so it was "
                "not kept. Try again"
            ) from None
        write_atomically(path, content)  # since only its owner may read the file that pooch made
        text.say(f"Wrote {each} ({entry.about}) to {path}.")
