import io
import sys

from fdloc import progress


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_a_log_gets_a_whole_line_now_and_then(monkeypatch, capsys):
    now_s = 0
    monkeypatch.setattr(progress, "monotonic", lambda: now_s)
    with progress.progress(100, "Reading", "row") as counter:
        for _ in range(100):
            now_s += 1
            counter.update()
    lines = [f"Reading: {done} of 100 rows\n" for done in (30, 60, 90)]
    assert capsys.readouterr().err == "".join(lines)


def test_a_terminal_gets_a_bar(monkeypatch):
    monkeypatch.setattr(progress, "BAR_DELAY_S", 0)
    monkeypatch.setattr(sys, "stderr", Terminal())
    with progress.progress(100, "Reading", "row") as counter:
        counter.update()
    assert "\rReading:   0%|" in sys.stderr.getvalue()
