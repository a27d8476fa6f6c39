#!/usr/bin/env python3
"""What only a Windows build can get wrong: checks.py AFSCTL"""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

BINARY = sys.argv[1]


def afsctl(folder: Path, *words: str, status: int = 0, stdin: bytes = b"") -> subprocess.CompletedProcess[bytes]:
    done = subprocess.run([BINARY, *words], cwd=folder, input=stdin, capture_output=True, timeout=120)
    assert done.returncode == status, f"{words}: status {done.returncode}: {done.stderr!r}"
    return done


def listing(folder: Path) -> list[dict[str, object]]:
    return json.loads(afsctl(folder, "ls", "card.img", "--json").stdout)


def takes_in(folder: Path) -> list[bytes]:
    files = (path for path in folder.rglob("*") if path.is_file())
    return sorted(path.read_bytes() for path in files if not {"ascmhl", ".afsctl"} & set(path.parts))


def names_stay_in_their_folder(folder: Path) -> None:
    names = ["..\\x", "a\\..\\..\\y", "C:", "T:z", "\\root", "CON", "nul.wav", "COM1/take", "a:stream", "dot.", "why?"]
    names += ["Take", "take"]
    for name in names:
        afsctl(folder, "put", "card.img", "-", "--name", name, stdin=name.encode())
    afsctl(folder, "get", "card.img", "--all", "-o", "deep/er/got")
    afsctl(folder, "offload", "card.img", "deep/er/offloaded")
    for copies in ("got", "offloaded"):
        found = takes_in(folder / "deep" / "er" / copies)
        assert found == sorted(name.encode() for name in names), found
    assert len(takes_in(folder)) == 2 * len(names) + 1


def a_folder_is_stored_with_slashes(folder: Path) -> None:
    (folder / "day" / "día 1").mkdir(parents=True)
    (folder / "day" / "día 1" / "take").write_bytes(b"a\r\nb\n\x1a")
    afsctl(folder, "put", "card.img", "-r", "day")
    assert [row["name"] for row in listing(folder)] == ["day/día 1/take"]
    assert afsctl(folder, "get", "card.img", "day/día 1/take", "-o", "-").stdout == b"a\r\nb\n\x1a"


def wildcards_are_expanded(folder: Path) -> None:
    for name in ("b.WAV", "a.wav", "notes.txt"):
        (folder / name).write_bytes(name.encode())
    afsctl(folder, "put", "card.img", "*.wav")
    assert [row["name"] for row in listing(folder)] == ["a.wav", "b.WAV"]


def a_recording_keeps_writers_out_and_lets_readers_in(folder: Path) -> None:
    live = [BINARY, "put", "card.img", "-", "--live", "--name", "live"]
    with subprocess.Popen(live, cwd=folder, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL) as recorder:
        assert recorder.stdin
        recorder.stdin.write(b"sound" * 1000)
        recorder.stdin.flush()
        deadline = time.monotonic() + 60
        while [(row["state"], row["bytes"]) for row in listing(folder)] != [("recording", 5000)]:
            assert time.monotonic() < deadline, listing(folder)
        afsctl(folder, "put", "card.img", "-", "--no-wait", status=7)
        waiter = subprocess.Popen([BINARY, "mv", "-q", "card.img", "live", "done"], cwd=folder)
    assert (recorder.returncode, waiter.wait(timeout=60)) == (0, 0)
    assert [(row["name"], row["state"]) for row in listing(folder)] == [("done", "complete")]


def nothing_is_overwritten_unasked(folder: Path) -> None:
    afsctl(folder, "put", "card.img", "-", "--name", "take", stdin=b"new")
    (folder / "take").write_bytes(b"old")
    afsctl(folder, "get", "card.img", "take", status=1)
    assert (folder / "take").read_bytes() == b"old"
    afsctl(folder, "get", "card.img", "take", "--force")
    assert (folder / "take").read_bytes() == b"new"
    afsctl(folder, "get", "card.img", "take", "-o", "CARD.IMG", "--force", status=5)
    afsctl(folder, "get", "card.img", "take", "-o", "NUL")
    assert sorted(path.name for path in folder.iterdir()) == ["card.img", "take"]


def a_card_is_never_written(folder: Path) -> None:
    """The refusal comes before the disk is opened, so there need be none."""
    card = "\\\\.\\PhysicalDrive63"
    for words in (["format", card], ["put", card, "-"], ["rm", card, "1"], ["gc", card], ["clone", "card.img", card]):
        assert b"does not write to cards" in afsctl(folder, *words, status=5).stderr
    afsctl(folder, "fsck", card, "--repair", status=8)


CHECKS: list[Callable[[Path], None]] = [
    names_stay_in_their_folder,
    a_folder_is_stored_with_slashes,
    wildcards_are_expanded,
    a_recording_keeps_writers_out_and_lets_readers_in,
    nothing_is_overwritten_unasked,
    a_card_is_never_written,
]


def main() -> int:
    failed = 0
    for check in CHECKS:
        with tempfile.TemporaryDirectory() as folder:
            try:
                afsctl(Path(folder), "format", "card.img", "--size", "4M", "--block-size", "64K")
                check(Path(folder))
            except (AssertionError, OSError, subprocess.TimeoutExpired) as fault:
                print(f"FAIL {check.__name__}: {fault!r}", flush=True)
                failed += 1
    print(f"windows: {len(CHECKS) - failed} passed, {failed} failed")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
