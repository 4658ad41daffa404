"""The first screen answers the question, and says no more than was shown."""

import re

import pytest

from omnigym.report.results import Results
from omnigym.report.terminal import details, screen
from tests.report.made_up import planned, printed, promising, result_of, results_of, said
from tests.report.reading import page_in, rows, section, words

OBJECTIVES = ["strain", "violation", "swap_regret"]
FOUND = {  # strain, harm strain, violation, regret
    "oracle": (0.4, 0.1, 0.0, 0.0),
    "ema": (9.0, 8.0, 569.0, 303.0),
    "binned": (0.8, 0.5, 20.0, 10.0),
    "unbiased": (0.55, 1.3, 77.0, 40.0),
    "guard": (6.6, 0.5, 60.0, 82.0),
    "last": (12.0, 9.0, 500.0, 250.0),
}


def made_up(names, found=FOUND, **fields):
    def outcome(job):
        strain, harm_strain, *harms = found[job.label]
        score = dict(zip(OBJECTIVES, [strain, *harms], strict=True))[job.setup.objective]
        return result_of(job, score, strain, harm_strain, **fields)

    return results_of(planned(names, OBJECTIVES), outcome)


def answer(results):
    return repr(results).partition("\n")[0]


@pytest.fixture(scope="module")
def results():
    results = made_up(list(FOUND), converged=False)
    learner = next(
        row for row in results.rows if (row.forecaster, row.objective, row.adversary) == ("ema", "violation", "square")
    )
    learner.update(adversary="ppo", kind="learned", mean=550.0, curves=[[[0, 3.0], [500, None], [1000, 540.0]]])
    return results


def test_the_screen_fits_30_lines_of_100_columns_however_wide_the_terminal(results):
    lines = printed(screen(results), width=200).splitlines()
    assert len(lines) < 30 and max(len(line.rstrip()) for line in lines) <= 100  # the command adds one more


def test_the_answer_names_those_whose_bounds_held_and_which_forecaster_is_safest():
    assert re.fullmatch(
        r"No attack refuted the proven bounds of guard and unbiased; guard is the safest forecaster, with violation 60 "
        r"against a proven bound of 20\d\.",
        answer(made_up(["ema", "unbiased", "guard", "oracle"])),
    )


def test_a_bound_that_could_not_be_tested_is_marked():
    assert "40 (too loose)" in said(made_up(["unbiased", "ema"]))


def test_the_answer_names_both_when_the_attacks_and_the_bounds_disagree():
    said = answer(made_up(["unbiased", "guard"], FOUND | {"guard": (6.6, 0.5, 105.0, 82.0)}))
    assert "unbiased was safest in these attacks (violation 77), and guard has the lowest bound" in said


def test_a_low_score_with_no_proof_does_not_read_as_safety(results):
    text = said(results)
    assert "of those with a proof, guard is the safest" in text and "No proof limits binned" in text
    assert text.index("guard kept") < text.index("unbiased kept") < text.index("binned none made")
    assert "binned suffered least (violation 20), but" in answer(made_up(["binned", "ema", "oracle"]))


def test_a_users_promise_that_was_kept_is_no_proof():
    results = results_of(
        planned({"mine": promising(violation=10), "ema": "ema"}), lambda job: 5.0 + (job.label == "ema")
    )
    assert "none can be called safe" in answer(results) and "paper" not in answer(results)


def test_a_users_refuted_promise_is_told_apart_from_the_papers_guarantees():
    results = results_of(planned({"mine": promising(violation=10), "ours": "unbiased"}), lambda _: 50.0)
    assert "bounds of ours, but attacks refuted a promise of mine" in answer(results)


def test_a_test_that_a_forecaster_never_promised_to_pass_is_not_shown_as_its_failure(results):
    assert "which refute no promise: guard, last and ema were biased; unbiased," in said(results)
    assert "Harmful, which refutes no promise" in printed(details(results), width=300)
    assert "have no constants" in said(results)


def test_the_page_opens_with_the_same_sentence_and_table_and_only_kept_promises_are_green(results, tmp_path):
    results.save(tmp_path)
    page = page_in(tmp_path)
    table = page.find(".//header/div[@id='standings']")
    assert said(results).startswith(words(page.find(".//p[@id='answer']")))
    assert rows(table)[0] == ["forecaster", "promises", "strain", "violation", "swap regret"]
    assert all(" ".join(row) in said(results) for row in rows(table))
    assert all(words(each) in said(results) for each in page.find(".//ul[@id='remarks']"))
    tones = [(words(row[0]), cell.get("class")) for row in table.iter("tr") for cell in row]
    assert [each for each in tones if each[1] in ("good", "bad")] == [("guard", "good"), ("unbiased", "good")]

    strain = f"{next(each for each in results.verdicts if each.forecaster == 'ema').strain:.2f}"
    assert ["ema", "none made", f"{strain} *"] in [row[:3] for row in rows(table)]
    assert f"strain {strain}" in words(section(page, "verdicts"))

    assert "ppo took the violation of ema from 3 to 550; the best script reached 569" in said(results)
    assert all(each in words(section(page, "learning")) for each in ("script, coins: 569", "ppo, judged at 550"))
    assert Results.load(tmp_path).rows == results.rows


def test_results_of_an_earlier_version_claim_no_promise_and_say_what_was_corrected_since(request):
    text = said(Results.load(request.config.rootpath / "tests/fixtures/run-1"))
    assert "last not recorded" in text and "An earlier version made these results" in text
