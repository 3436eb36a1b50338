"""The binary's answers and outputs, in the simulated chip's own cycles."""

import binascii
import os
import random
import re
import subprocess
from contextlib import closing

import pytest

from tests.firmware.chip import BYTE_CYCLES, CYCLES_PER_US, Chip, build, make
from tests.sizes import long

OPEN = "0" * 64
HELD = "80" + "5a" * 30 + "03"


def masks(count, bits=256, seed=0):
    rng = random.Random(seed)
    return [rng.randbytes(bits // 8).hex() for _ in range(count)]


def crc(table):
    return f"{binascii.crc_hqx(bytes.fromhex(''.join(table)), 0):04x}"


def load(chip, table):
    """All at once, which is harder on the board than waiting for each OK."""
    report = chip.hear("".join(f"LOAD {i} {mask}\n" for i, mask in enumerate(table)).encode())
    assert report.said == "OK\n" * len(table)
    assert not report.shown


def check_run(report, table, held, slot_us):
    cycles, shown = zip(*report.shown, strict=True)
    assert list(shown) == [*table, held]
    assert [c - cycles[0] for c in cycles] == [
        i * slot_us * CYCLES_PER_US for i in range(len(table) + 1)
    ]


@pytest.fixture(scope="module")
def running(firmware):
    with closing(Chip(firmware)) as chip:
        yield chip


@pytest.fixture
def table():
    return masks(48)


@pytest.fixture
def chip(running, table):
    load(running, table)
    assert running.ask(f"SET {HELD}") == "OK"
    return running


def test_it_boots_with_everything_open_and_an_empty_table(firmware):
    with closing(Chip(firmware)) as chip:
        assert chip.boot.said == "READY\n"
        assert [mask for _, mask in chip.boot.shown] == [OPEN]  # and never what the registers held
        assert chip.ask("ID?") == "ACCSEQ 1 0001 256 48"
        assert chip.ask("GET?") == OPEN
        check_run(chip.tell("RUN 48 100"), [OPEN] * 48, OPEN, 100)


def test_a_mask_is_latched_before_its_ok(chip, table):
    report = chip.tell(f"SET {table[0]}")
    ((cycle, shown),) = report.shown
    assert (report.said, shown) == ("OK\n", table[0])
    assert cycle < report.said_at - 3 * BYTE_CYCLES
    assert chip.ask("GET?") == table[0]


def test_letter_case_and_cr_are_ignored(chip):
    assert chip.ask("id?\r") == "ACCSEQ 1 0001 256 48"
    assert chip.ask(f"\rs\rEt {'aB' * 32}" + "\r" * 300) == "OK"
    assert chip.ask("get?") == "ab" * 32
    assert chip.ask(f"load 00 {'Cd' * 32}\r") == "OK"
    assert chip.ask("sum? 1\r") == crc(["cd" * 32])
    assert chip.ask("run 1 100\r") == "DONE"


def test_the_sum_is_xmodems_for_every_count(chip, table):
    for count in range(49):
        assert chip.ask(f"SUM? {count}") == crc(table[:count])


@pytest.mark.parametrize("count", [1, 22, 48])
def test_the_sum_after_a_run_is_quick(chip, table, count):
    assert chip.ask(f"RUN {count} 100") == "DONE"
    report = chip.tell(f"SUM? {count}")
    assert report.said == crc(table[:count]) + "\n"
    assert report.said_at - report.began < 200 * CYCLES_PER_US  # 130 of them on the wire


def test_a_runs_sum_is_given_for_no_other_table(chip, table):
    chip.ask("RUN 5 100")
    assert chip.ask("SUM? 6") == crc(table[:6])
    chip.ask("RUN 5 100")
    chip.ask(f"LOAD 4 {HELD}")
    assert chip.ask("SUM? 5") == crc([*table[:4], HELD])


# The timer turns in 4096 us, and a slot of over 2048 us is waited out in strides of 1024.
SLOTS = [(48, 80), (48, 81), (48, 300), (1, 100), (2, 70_001)]
SLOTS += [(4, edge + off) for edge in (2048, 3072, 4096) for off in (-1, 0, 1)]


@pytest.mark.parametrize(("count", "slot_us"), [*SLOTS, long(1, 10_000_000)])
def test_masks_are_latched_in_order_to_the_cycle(chip, table, count, slot_us):
    report = chip.tell(f"RUN {count} {slot_us}")
    check_run(report, table[:count], HELD, slot_us)
    assert report.said == "DONE\n"
    assert report.shown[-1][0] < report.said_at - 5 * BYTE_CYCLES
    assert chip.ask("GET?") == HELD


@pytest.mark.endurance
def test_slots_of_any_length(chip, table):
    for slot_us in [*range(80, 400), *random.Random(1).sample(range(400, 20_000), 200)]:
        check_run(chip.tell(f"RUN 5 {slot_us}"), table[:5], HELD, slot_us)


BAD = [
    *["", " ", "?", "ID", "ID? ", " ID?", "ID?\0", "GET? 1", "READY", "\xff\xfe", "ID?\x80"],
    *["SET", "SET ", f"SET{OPEN}", f"SET {OPEN}0", f"SET {OPEN[1:]}", f"SET {OPEN} "],
    *[f"SET {OPEN[1:]}{digit}" for digit in "/:@G`g \0\xb0"],
    *["LOAD", "LOAD 1", "LOAD 1 ", f"LOAD {OPEN}", f"LOAD  {OPEN}", f"LOAD 1 {OPEN[1:]}x"],
    *[f"LOAD {slot} {OPEN}" for slot in (48, -1, 256, 65536, 2**32, "1.0", "0x1")],
    *["SUM?", "SUM? ", "SUM? 49", "SUM? 257", "SUM? -1", "SUM? 1 1", f"SUM? {2**32 + 1}"],
    *["RUN", "RUN 1", "RUN 1 ", "RUN 0 100", "RUN 49 100", "RUN 257 100", "RUN 1 100 1"],
    *[f"RUN 1 {us}" for us in (0, 79, 10_000_001, 2**32 + 100, 2**64 + 100, "1e3", "100.5")],
    *[f"SET {OPEN}" + "0" * more for more in (12, 13, 188, 256, 3000)],
    *["x" * length + f"SET {OPEN}" for length in (80, 81, 256)],
    f"LOAD {'0' * 10} {OPEN}0",  # its first 80 letters are a good line
]


def test_a_bad_line_gets_one_err_and_changes_nothing(chip, table):
    for line in BAD:
        report = chip.tell(line)
        assert re.fullmatch(r"ERR [ -~]+\n", report.said), line
        assert not report.shown, line
    check_run(chip.tell("RUN 48 100"), table, HELD, 100)


def test_an_err_gives_the_range(chip):
    assert "slot_us from 80 to 10000000" in chip.ask("RUN 1 79")
    assert "a slot from 0 to 47" in chip.ask(f"LOAD 48 {OPEN}")
    assert "64 hex digits" in chip.ask("SET 00")


def test_lines_sent_during_a_run_wait_their_turn(chip, table):
    report = chip.hear(f"RUN 8 300\nLOAD 0 {HELD}\nLOAD 1 {HELD}\nSUM? 2\n".encode())
    check_run(report, table[:8], HELD, 300)
    assert report.said == f"DONE\nOK\nOK\n{crc([HELD] * 2)}\n"


def test_a_run_that_the_host_made_late_is_not_done(chip, table):
    report = chip.hear(b"RUN 48 80\n" + b"\r" * 200)
    assert report.said.startswith("ERR a slot was late")
    assert [mask for _, mask in report.shown] == [*table, HELD]  # whole masks all the same


def test_a_line_that_lost_bytes_is_refused(chip):
    """255 bytes find room during the run. Joined to the rest, they would make a good line."""
    chip.hear(b"RUN 2 5000\n" + b"\r" * 240 + b"SET " + b"1" * 300)
    assert chip.ask("1" * (64 - 11)) == "ERR bytes were lost or damaged"
    assert chip.ask("GET?") == HELD


@pytest.mark.parametrize(
    ("bits", "slots"),
    [
        (32, 48),
        *[long(*size) for size in [(8, 48), (256, 48), (264, 46), (512, 22), (1024, 9)]],
    ],
)
def test_other_sizes(tmp_path, bits, slots):
    firmware = build(tmp_path, f"BITS={bits}", "SERIAL=lab-7")
    table, slot_us = masks(slots, bits), bits // 4 + 16
    with closing(Chip(firmware, bits)) as chip:
        assert chip.ask("ID?") == f"ACCSEQ 1 lab-7 {bits} {slots}"
        for slot, mask in enumerate(table):
            assert chip.ask(f"LOAD {slot} {mask}") == "OK"
        check_run(chip.tell(f"RUN {slots} {slot_us}"), table, "0" * (bits // 4), slot_us)
        assert chip.ask(f"SUM? {slots}") == crc(table)
        chip.hear(f"RUN 1 {slot_us - 1}\n".encode() + b"\r" * 200)  # interrupts at the deepest
    sizes = subprocess.check_output(["avr-size", firmware.with_suffix(".elf")], text=True)
    _, data, bss = map(int, sizes.splitlines()[1].split()[:3])
    assert chip.lowest_stack > 0x100 + data + bss + 32


@pytest.mark.parametrize("word", ["BITS=100", "BITS=2048", "BITS=0400", "SERIAL=a b", "SERIAL="])
def test_a_bad_setting_builds_nothing(tmp_path, word):
    made = make(tmp_path, word)
    assert made.returncode
    assert f"{word.partition('=')[0]} must be" in made.stderr
    assert not list(tmp_path.iterdir())


def test_flashing_hands_avrdude_the_same_binary(firmware, tmp_path):
    avrdude = tmp_path / "avrdude"
    avrdude.write_text('#!/bin/sh\necho "got $*"\n')
    avrdude.chmod(0o755)
    env = os.environ | {"PATH": f"{tmp_path}:{os.environ['PATH']}"}
    made = make(tmp_path, "flash", f"PORT={tmp_path}/port", env=env)
    written = tmp_path / "sequencer.hex"
    assert re.search(f"got .* -P {tmp_path}/port .* flash:w:{written}:i", made.stdout)
    assert written.read_text() == firmware.read_text()
