"""The results of a stress test, as the user holds them."""

from typing import TYPE_CHECKING, Any

from omnigym.study.summary import Summary

if TYPE_CHECKING:
    import pandas as pd


class Results(Summary):
    """`rows`, `verdicts`, `notes` and `config` are as in `results.json`."""

    def to_frame(self) -> "pd.DataFrame":
        """One row for each forecaster, objective, horizon and adversary."""
        import pandas as pd

        return pd.DataFrame(self.rows)

    def __repr__(self) -> str:
        return "\n".join(f"{verdict['forecaster']}: {verdict_text(verdict)}" for verdict in self.verdicts)


def verdict_text(verdict: dict[str, Any]) -> str:
    """A verdict in words. It is never "safe"."""
    if verdict["broken"] is None:
        return f"failed: {verdict['error']}"
    if verdict["broken"]:
        text = f"broken by {verdict['adversary']}, with strain {verdict['strain']:.2f}. {verdict['witness']}"
    else:
        reach = "The run was too short to show any error."
        if verdict["detectable"]:
            reach = f"A steady error of {verdict['detectable']:.1%} of an outcome's range would have shown."
        found = f"strain {verdict['strain']:.2f} over {verdict['episodes']:,} episodes"
        text = f"not broken by these attacks: {found}. {reach}"
    if verdict["certified"] is False:
        text += " This run is uncertified: the solver's gaps were too large, or the adversary saw the draw."
    return text + (f" Some attacks failed: {verdict['error']}" if verdict["error"] else "")
