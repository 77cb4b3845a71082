"""`jpc paper`."""

from pathlib import Path


def paper(*, episodes: int = 10_000, seed: int = 0, out: Path = Path("paper")) -> None:
    """Redraw the paper's two result figures, and check its claims by computation.

    For example, to write them into the folder figures:

    ```
    jpc paper --out figures
    ```

    Parameters
    ----------
    episodes
        Simulated episodes for each point.
    seed
        Seeds the requests.
    out
        The folder for the figures and their numbers.
    """
    from jpc_cli.output import bars, destinations, figures, kinds, text
    from jpc_cli.paper import claims, curves, plots
    from jpc_env.core.checks import check_count

    check_count("episodes", episodes, 2)
    check_count("seed", seed, 0)
    numbers = kinds.starting("table of the paper's curves", "num_slots,buffer_size,noncausal,")
    files = destinations.FileSet(
        out,
        {
            "throughput_vs_slots.csv": numbers,
            "throughput_vs_slots.png": kinds.CHART,
            "throughput_vs_buffer.csv": numbers,
            "throughput_vs_buffer.png": kinds.CHART,
            "claims.csv": kinds.starting("table of the paper's claims", "claim,found,holds"),
        },
    )
    files.check()
    with bars.bar("Simulating") as progress:
        by_slots, by_buffer = curves.compute(episodes, seed, progress)
    checked = claims.check(by_slots, by_buffer)
    with files.replacing() as folder:
        text.write_csv(folder / "throughput_vs_slots.csv", by_slots)
        figures.save(plots.against_slots(by_slots), folder / "throughput_vs_slots.png")
        text.write_csv(folder / "throughput_vs_buffer.csv", by_buffer)
        figures.save(plots.against_buffer(by_buffer), folder / "throughput_vs_buffer.png")
        text.write_csv(folder / "claims.csv", [claim._asdict() for claim in checked])
    cells = ([claim.claim, claim.found, "holds" if claim.holds else "FAILS"] for claim in checked)
    text.show_table(["claim", "computed", "verdict"], cells, left=3)
    text.say(
        f"Wrote throughput_vs_slots and throughput_vs_buffer (.png, .csv) and claims.csv in {out}"
    )
