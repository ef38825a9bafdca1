import subprocess
import sys
import tracemalloc
from dataclasses import replace

import pytest

from gateway.errors import GatewayError
from gateway.readers.sweep_log import format_sweep
from gateway.web.report import Report
from tests.support.web import words


def report_of(records, tmp_path):
    report = Report("log")
    for record in records:
        report.add(record)
    report.write(tmp_path / "report.html")
    return (tmp_path / "report.html").read_text(encoding="utf-8")


def changed(record, **keys):
    events = tuple(event | keys for event in record.events)
    return replace(record, result=record.result | keys, events=events)


def test_analyze_writes_it_without_the_web_framework(filled, tmp_path):
    folder, records = filled
    log, path = tmp_path / "sweeps.jsonl", tmp_path / "report.html"
    log.write_text("".join(format_sweep(r.measurement) + "\n" for r in records[1::2]))
    script = (
        "import sys; sys.modules.update(flask=None, werkzeug=None, waitress=None);"
        "from gateway.cli.main import main; main()"
    )
    arguments = ["analyze", log, "--config", folder / "config.toml", "--report", path]
    subprocess.run([sys.executable, "-c", script, *arguments], check=True, capture_output=True)
    text = words(path.read_text(encoding="utf-8"))
    assert "west, at the end of the log Needs attention" in text
    assert "Raised: Series resistance rose" in text
    assert "In the log70" in text


@pytest.mark.parametrize("untimed", [slice(None), slice(5, 6)])
def test_sweeps_without_a_time_are_drawn_by_number(records, tmp_path, untimed):
    west = records[1::2]
    west[untimed] = [changed(record, time=None) for record in west[untimed]]
    html = report_of(west, tmp_path)
    assert "by sweep number" in html
    assert html.count("<circle") == 3 * 70
    assert 'class="series raised"' in html


def test_reasons_are_counted_by_kind(records, tmp_path):
    dim = [
        changed(record, eligible=0, ineligible_reason=f"too dim: {n} W/m²")
        for n, record in enumerate(records[::2])
    ]
    text = words(report_of(dim, tmp_path))
    assert "Too dim70" in text
    assert "No sweep in this period counted" in text


def test_a_log_without_sensors_still_has_resistance_trends(records, tmp_path):
    html = report_of([changed(record, p_mp_stc=None) for record in records[::2]], tmp_path)
    assert "It needs believable readings" in html
    assert html.count("<svg") == 2


def test_an_empty_log(tmp_path):
    assert "The log holds no sweep" in report_of([], tmp_path)


def test_a_sweep_costs_few_bytes(records):
    report = Report("log")
    tracemalloc.start()
    for n in range(5000):
        report.add(changed(records[0], sequence=n))
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held / 5000 < 60


def test_a_path_that_cannot_be_written(tmp_path):
    with pytest.raises(GatewayError, match="cannot write the report"):
        Report("log").write(tmp_path)
