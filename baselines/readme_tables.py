"""The README's table of the paper's claims, in plain words."""

from claims_tables import stored
from findings import select
from markup import table

from omnigym.claiming.statements import CLAIMS

IN_PLAIN_WORDS = {
    "bias": "Bias is small on every stretch of rounds",
    "false_alarms": "A safe action seldom looks unsafe",
    "violation": "Violation is small on every stretch",
    "swap_regret": "Regret is small on every stretch",
    "dynamic_regret": "Regret is small even if the best action changes over time (dynamic regret)",
    "zero_margin": "Harm is small even if the safe actions are only just safe",
    "subsequences": "Also being unbiased on Mondays, or other chosen rounds, costs little",
    "agents": "Serving more agents adds little bias",
}
FORECASTERS = {"hedge": "`hedge`, the paper's Algorithm 1", "unbiased": "`unbiased`, ours"}
STATUSES = {"consistent": "consistent", "outgrown": "**outgrown**", "unknown": "cannot tell"}


def tables():
    rows, cells = stored("default").rows, []
    for name, claim in CLAIMS.items():
        found = [STATUSES[select(rows, claim=name, forecaster=each)[0].status] for each in FORECASTERS]
        cells.append((IN_PLAIN_WORDS[name], claim.source, *found))
    return {"claims-headline": table(("the claim", "in the paper", *FORECASTERS.values()), cells)}
