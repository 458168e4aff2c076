import base64
import html
import re

import numpy as np
import pytest

from twostars.errors import TwostarsError
from twostars.pipeline.folder.migrations import open_run
from twostars.pipeline.reports import write_report
from twostars.reporting.figures import inspection
from twostars.reporting.pages.explorer import explorer
from twostars.runtime.locks import locked

pytestmark = pytest.mark.slow


def sections(page):
    return re.findall(r'<section id="(\w+)"', page.read_text(encoding="utf-8"))


def section(page, name):
    markup = re.search(f'<section id="{name}">(.*?)</section>', page.read_text("utf-8"), re.S)[1]
    return " ".join(html.unescape(re.sub("<[^>]+>", " ", markup)).split())


def test_a_folder_of_format_1_gets_every_figure_and_section(whole_report):
    own = {"priors_posteriors", "traces", "loss", "curve", "scenario_series"}
    own |= {"centres", "exercise-loss", "exercise-curve", "fixed-target", "uncertainty"}
    own |= {"distribution", "spells", "bayesian-curve", "tail", "rules"}
    figures, page = whole_report.parent / "figures", whole_report.read_text(encoding="utf-8")
    later = {"years_at_the_bound", "conditional_forecast", "decomposition_by_group"}
    for name in (names := own | set(inspection.CAPTIONS) - later):
        assert (figures / f"{name}.pdf").read_bytes().startswith(b"%PDF")
        assert base64.b64encode((figures / f"{name}.png").read_bytes()).decode() in page
    assert {file.stem for file in figures.iterdir()} == names
    assert " ".join(sections(whole_report)) == (
        "answer curve numbers posterior diagnostics scenarios exercises inspection provenance"
    )


def test_the_page_opens_with_the_answer_its_errors_the_cap_and_the_note(whole_report):
    opening = section(whole_report, "answer")
    assert "falls by 1 point, the best inflation target rises by 0.89 points, from 1.81%" in opening
    assert (
        "The best on average, π**, is 2.27%. The answer has a Monte Carlo error of 0.16." in opening
    )
    assert "capped at 100%" in opening
    assert "with no cap it goes from 2.19% to 3.31%" in section(whole_report, "numbers")
    assert "The posterior has another peak" in opening


def test_the_page_fetches_nothing_and_a_title_stays_text(whole_report):
    page = whole_report.read_text(encoding="utf-8")
    assert set(re.findall(r'(?:src|href)="(data:|#|.)', page)) == {"data:", "#"}
    assert "<b>sample" not in page
    assert "<h1>Small &lt;b&gt;sample&lt;/b&gt; &amp; $run$</h1>" in page


@pytest.mark.parametrize(
    ("stages", "shown", "opening"),
    [
        (["estimate"], ["posterior", "diagnostics"], "r* is about 2.51% a year"),
        (["curve"], ["curve"], "when r* is 1.18%, to -0.3"),
        ([], [], "no results yet"),
    ],
)
def test_any_stages_make_a_report(run_with, stages, shown, opening):
    page = write_report(run_with(*stages).folder)
    assert sections(page) == ["answer", *shown, "provenance"]
    assert opening in section(page, "answer")


def test_no_cap_another_fall_no_answer_and_a_warning(run_with):
    run = run_with("target")
    nothing = dict.fromkeys(run.read()["pi_star"]) | {"r_star": 0.01, "note": "None is feasible."}
    nothing |= {"on_edge": False, "uncapped_note": ""}
    run.set_results(cap=None, fall=2.5, pi_star_lower_r=nothing, warnings=["Chains <disagree>."])
    run.change_table("tables/pi_star", lambda t: t.assign(value=[1.8, np.nan]))
    page = write_report(run.folder)
    opening = section(page, "answer")
    assert "is 1.81%. None was found once r* falls by 2.5 points." in opening
    assert opening.index("Warning. Chains <dis") < opening.index("If r* falls")
    assert "None is feasible." in section(page, "numbers")
    assert "The loss is not capped" in opening
    assert "Target, no cap 1.81 (≥0.16) n/a" in section(page, "numbers")


def test_an_exercise_whose_variants_were_all_skipped_says_so(run_with):
    run = run_with()
    skipped = {"name": "a", "title": "A", "kind": "bayesian_curve", "tables": []}
    run.set_results(exercises=[skipped | {"notes": ["It needs a posterior."]}])
    assert "It needs a posterior." in section(write_report(run.folder), "exercises")


def test_the_control_names_a_bayesian_curve_of_a_changed_economy(run_with):
    run = run_with("curve", "exercise bayesian-curve")

    def names():
        return [line["name"] for line in explorer(open_run(run.folder))["drivers"][0]["lines"]]

    changed = (
        'fixed = {}\n[[exercise]]\nname = "bayesian-curve"\n'
        'variants = [{ label = "baseline", set = { rho_i = 0.8 } }]'
    )
    (run.folder / "study.toml").write_text(changed)  # an edit for the next run
    assert names() == ["π*", "π**"]
    run.set_study(changed)
    assert names() == ["π*", "π** (bayesian-curve: baseline)"]


def test_nothing_is_created_where_there_is_no_run(tmp_path):
    for folder in (tmp_path / "typo", tmp_path):
        with pytest.raises(TwostarsError, match="not a run folder"):
            write_report(folder)
    assert not list(tmp_path.iterdir())


def test_a_folder_in_use_is_left_alone(run_with):
    folder = run_with("curve").folder
    with locked(folder), pytest.raises(TwostarsError, match="Another twostars"):
        write_report(folder)
    assert not (folder / "figures").exists()


def test_a_damaged_or_missing_table_is_named(run_with):
    folder = run_with("curve").folder
    (folder / "tables/curve.csv").write_text("a;b\n1;2\n")
    with pytest.raises(TwostarsError, match=r"curve\.csv has changed since the run"):
        write_report(folder)
    (folder / "tables/curve.csv").unlink()
    with pytest.raises(TwostarsError, match=r"curve\.csv is missing"):
        write_report(folder)


def test_the_control_in_a_browser(whole_report, browse):
    tables = open_run(whole_report.parent)
    own = tables.tables()["curve"]
    lines = dict(iter(own.groupby("driver")))
    bayesian = tables.tables("exercises/bayesian-curve")["curve"]
    seen = browse(
        whole_report,
        """
        const start = get("r-number").value;
        const moved = enter("r-slider", 4.2);
        const field = get("r-number").value;
        const belowBayesian = enter("r-slider", 0.5);
        const beyond = enter("r-number", 40);
        enter("r-number", 7);
        get("driver").selectedIndex = 1;
        get("driver").dispatchEvent(new Event("change"));
        const other = readings();
        const reachable = ["r-slider", "r-number", "driver"].map((id) => {
          get(id).focus();
          return document.activeElement.id === id && get(id).tabIndex >= 0;
        });
        document.documentElement.style.width = "360px";
        window.dispatchEvent(new Event("resize"));
        for (const details of document.querySelectorAll("details")) details.open = true;
        const width = document.body.scrollWidth;
        const broken = [...document.images].filter((image) => !image.naturalWidth).length;
        return { start, moved, field, belowBayesian, beyond, other, reachable, width, broken };
        """,
    )

    def between(r_star, rows, column="pi_star"):
        return f"{np.interp(r_star, rows['r_star'], rows[column]):.2f}%"

    assert (seen["start"], seen["field"]) == ("2.51", "4.20")
    assert seen["moved"] == [between(4.2, lines["mu_z"]), between(4.2, bayesian, "pi_double_star")]
    extension = tables.tables()["curve_extension"].query("driver == 'mu_z'")
    assert seen["belowBayesian"] == [between(0.5, extension), "No answer"]
    assert seen["beyond"] == ["No answer", "No answer"]
    assert seen["other"] == [between(7, lines["rho"])]
    assert seen["reachable"] == [True] * 3
    assert (seen["width"], seen["broken"]) == (360, 0)


def test_the_control_bridges_no_gap_and_keeps_notes_as_text(run_with, browse):
    run, note = run_with("curve"), "None at </script><b>all</b>."

    def with_gap(table):
        rows = table[table["driver"] == "mu_z"].assign(note="")
        rows.loc[2, ["pi_star", "se", "note"]] = np.nan, np.nan, note
        return rows

    run.change_table("tables/curve", with_gap)
    script = 'return [enter("r-slider", 1.5), enter("r-slider", 3), get("readings").innerText];'
    before, inside, card = browse(write_report(run.folder), script)
    assert before[0].endswith("%")
    assert inside == ["No answer"]
    assert note in card
