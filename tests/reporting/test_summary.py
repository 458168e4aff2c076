import pytest

from twostars.papers.andrade.scorecard import scorecard
from twostars.papers.companion import Score
from twostars.papers.companion import scorecard as companion_scorecard
from twostars.pipeline.folder.migrations import open_run
from twostars.reporting.pages.memo import tool_in_words
from twostars.reporting.pages.terminal import print_scorecard, print_summary
from twostars.reporting.wording import percent, with_error


@pytest.fixture
def printed(capsys, monkeypatch):
    """What was printed, on one line, once it is known to fit 80 columns uncut."""
    monkeypatch.delenv("FORCE_COLOR", raising=False)

    def read():
        output = capsys.readouterr().out
        assert max(map(len, output.splitlines())) <= 80
        assert "…" not in output
        return " ".join(output.split())

    return read


def test_the_summary_is_a_memo_that_fits_one_screen(sample, capsys):
    print_summary(open_run(sample))
    lines = capsys.readouterr().out.splitlines()
    output = " ".join(" ".join(lines).split())
    assert "the best inflation target is 1.81%. It delivers mean inflation of 1.8%" in output
    assert "rises by 0.89 points, from 1.81% to 2.71%." in output
    assert output.count("one peak of the posterior") == 1 and "run the study us-today" in output
    assert next(n for n, line in enumerate(lines) if line.startswith("The rest is in")) <= 25
    assert "Note: The posterior has another peak" in output


def test_its_tables_set_our_numbers_beside_the_papers(sample, printed):
    print_summary(open_run(sample), as_memo=False)
    output = printed()
    assert "rho_R 0.57 (0.06) 0.47 to 0.67 0.51 (0.06) 0.41 to 0.61" in output
    assert "=Wide view 1.00 3.36 (0.04) 3.21 (0.15)" in output


def test_a_study_of_ones_own_has_no_figures_from_the_paper_and_warnings_come_last(
    run_with, printed
):
    run = run_with("target")
    run.set_results(follows_paper=False, title="[red]Mine\x1b[2J", notes=["N."], warnings=["W."])
    print_summary(open_run(run.folder))
    output = printed()
    assert output.startswith("[red]Mine [2J")
    assert output.endswith("Note: N. WARNING: W.")
    assert "2.21" not in output
    assert "π**" not in output


def test_a_curve_alone_is_shown_from_end_to_end(run_with, printed):
    print_summary(open_run(run_with("curve").folder))
    output = printed()
    assert all(f" {r_star} " in output for r_star in ("1.18", "10.78", "2.12", "11.72"))
    assert "capped at 100%" in output


def test_the_main_scorecard_sums_up_the_posterior(sample, printed):
    scores = scorecard({"us": open_run(sample)})
    print_scorecard(scores)
    output, agreeing = printed(), (~scores.query("part == 'Table 1'")["differs"]).sum()
    assert f"Table 1, the posterior: {agreeing} of 92 numbers agree." in output
    assert "sigma_z" not in output
    assert "π* at the posterior mean 1.81 (0.16) 2.21 π*" in output  # This run has no ranges.
    assert "US, at our posterior, the paper's peak" in output


def test_a_companions_scorecard_marks_differences_and_gives_their_notes(printed):
    scores = [Score("Price", "64", 64.6, "A typo."), Score("Rate", "1.1", 1.06)]
    print_scorecard(companion_scorecard(scores))
    output = printed()
    assert output.startswith("1 of 2 numbers agree")
    assert output.endswith("Price [1] 64 64.6 ! Rate 1.1 1.06 [1] A typo.")


def test_small_numbers_never_read_as_zero():
    assert with_error(-0.001, 0.004) == "0.00 (0.004)"
    assert with_error(0.2, 0.0003) == "0.20 (0.0003)"
    assert [percent(share) for share in (0, 1.7e-6, 1e-9, 0.15, None)] == [
        *("0", "0.00017", "<0.00001", "15.0", "n/a")
    ]


@pytest.mark.parametrize(
    ("tool", "amount", "shown"),
    [
        ("unconventional", 0.224, " 22% "),
        ("unconventional", 0.004, " 0.4% "),
        ("elb", -1.042, " -1.04%"),
        ("elb", -0.003, " -0.003%"),
        ("elb", 0.0, " 0.00%"),
    ],
)
def test_a_tiny_amount_of_a_tool_does_not_read_as_none(tool, amount, shown):
    assert shown in tool_in_words(tool, amount)
