"""How much of each shipped adversary's score `omnigym.explain` keeps, on unseen seeds. About a minute.

python benchmarks/explain.py [ID ...]
"""

import sys

import omnigym

IDS = "OmniConstrained-v0", "OmniSwapRegret-v0", "OmniGuard-v0", "OmniBinned-v0", "OmniTriage-v0", "OmniBlind-v0"

if __name__ == "__main__":
    print("| adversary shipped for | its score | rules | their score | share |\n|---|---|---|---|---|")
    for env_id in sys.argv[1:] or IDS:
        rules = omnigym.explain(env_id, env_id)
        share = "cannot tell" if rules.share is None else f"{rules.share:.2f}"
        print(
            f"| `{env_id}` | {rules.original:.3g} | {len(rules.lines) or 'none shown'} | {rules.score:.3g} | {share} |"
        )
