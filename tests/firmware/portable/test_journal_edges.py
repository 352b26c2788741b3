"""The journal at its limits: every bit of a cell, a full flash, failed writes and lost files."""

from tests.firmware.portable.kit import MemoryFiles
from wattlet.codes import FLASH_CORRUPT
from wattlet.flash import Flash
from wattlet.journal import CELL, INTERVAL, UNREADABLE, Journal

WIDE = (INTERVAL, 0, 0, 7, 1 << 22, 5)
EIO, ENOSPC = 5, 28


class Files(MemoryFiles):
    """Writes to the journal fail with `error`, or when it would pass `room` cells."""

    room = 1_000
    error = None

    def write(self, name, offset, data):
        used = sum(len(self.data["journal/" + each]) for each in self.list("journal"))
        if name.startswith("journal/"):
            if self.error:
                raise OSError(self.error)
            if used + len(data) > self.room * CELL:
                raise OSError(ENOSPC)
        super().write(name, offset, data)


def reopen(files, segment_cells=100):
    journal = Journal(Flash(files), 9, lambda size: bytes(range(256 - size, 256)))
    journal.segment_cells = segment_cells
    return journal


def small(n):
    return (INTERVAL, 0, 0, n, n, 0)


def lost(first, count):
    return (UNREADABLE, 0, 0, 0, first, count)


def filled(count, segment_cells=100):
    files = Files()
    journal = reopen(files, segment_cells)
    for n in range(count):
        assert journal.append(small(n)) is True
    return files, journal


def everything(journal):
    return list(journal.read(0, journal.head))


def names(files):
    return sorted(files.list("journal"))


def test_each_bit_of_each_amount_comes_back_alone():
    files, journal = filled(0, 1_000)
    written = [(INTERVAL, 0, 0, 0, 1 << bit, 0) for bit in range(62)]
    written += [(INTERVAL, 0, 0, 0, 0, (1 << bit) + 1) for bit in range(62)]
    journal.append(*written)
    assert [record for _, record in everything(reopen(files))] == written


def test_only_an_amount_over_22_bits_takes_a_second_cell():
    _, journal = filled(0)
    largest = (INTERVAL, 0, 0, 0, (1 << 22) - 1, (1 << 22) - 1)
    journal.append(largest, WIDE, small(1))
    assert everything(journal) == [(1, largest), (3, WIDE), (4, small(1))]


def test_the_bytes_on_flash_never_change():
    files, journal = filled(0)
    journal.append((1, 9, 0x28, 29_000_000, 0x123456789, 0x3ABCDE))
    assert files.data["journal/0.0"].hex() == "4081ba758967debc7a9195309b8d04000000000000000072d4b1"


def test_the_identity_is_30_random_bits():
    assert reopen(Files()).identity == 0xFFFEFDFC >> 2


def test_an_empty_journal_reads_as_nothing():
    _, journal = filled(0)
    assert (journal.tail(), everything(journal)) == (0, [])


def test_a_reboot_continues_the_newest_segment_and_ignores_other_files():
    files = Files()
    files.data["journal/notes"] = files.data["journal/x.y"] = b""
    journal = reopen(files)
    journal.revision = 0x1A
    journal.append(small(0))
    journal = reopen(files)
    journal.revision = 0x1A
    journal.append(small(1))
    assert names(files) == ["0.1a", "notes", "x.y"]
    assert everything(journal) == [(1, small(0)), (2, small(1))]


def test_a_new_revision_starts_a_segment():
    _, journal = filled(2)
    journal.revision = 3
    journal.append(small(2))
    assert [journal.revision_at(n) for n in range(3)] == [0, 0, 3]


def test_a_segment_with_only_a_torn_cell_is_replaced():
    files, _ = filled(2, segment_cells=2)
    files.data["journal/2.0"] = b"torn"
    journal = reopen(files)
    journal.revision = 1
    journal.append(small(2))
    assert names(files) == ["0.0", "2.1"]
    assert (journal.firsts, journal.revisions) == ([0, 2], [0, 1])


def test_numbers_that_a_checkpoint_proves_used_are_reported_lost_and_never_reused():
    files, journal = filled(2)
    flash = journal._flash
    journal.skip_to(2)
    assert not flash.faults
    journal.skip_to(5)
    assert flash.unreported == 1 << FLASH_CORRUPT
    journal.append(small(5))
    journal.append(small(6))
    assert names(files) == ["0.0", "5.0"]
    assert everything(journal)[2:] == [(5, lost(2, 3)), (6, small(5)), (7, small(6))]


def test_separate_damage_is_reported_separately():
    files, _ = filled(5)
    data = files.data["journal/0.0"]
    files.data["journal/0.0"] = bytes(CELL) + data[CELL : 2 * CELL] + bytes(3 * CELL)
    assert everything(reopen(files)) == [(1, lost(0, 1)), (2, small(1)), (5, lost(2, 3))]


def test_a_wide_record_that_runs_into_the_next_segment_is_not_believed():
    files, journal = filled(0)
    journal.append(WIDE)
    other, journal = filled(0)
    journal.skip_to(1)
    journal.append(small(1))
    files.data["journal/1.0"] = other.data["journal/1.0"]
    assert everything(reopen(files)) == [(1, lost(0, 1)), (2, small(1))]


def test_a_full_flash_gives_up_the_oldest_segment():
    files, journal = filled(3, segment_cells=2)
    files.room = 3
    assert journal.append(small(3))
    assert names(files) == ["2.0"] and journal.tail() == 2


def test_a_full_flash_gives_up_its_only_segment_for_a_new_one():
    files, journal = filled(2, segment_cells=2)
    files.room = 2
    assert journal.append(small(2))
    assert everything(journal) == [(3, small(2))]


def test_a_full_flash_never_deletes_the_segment_being_written():
    files, journal = filled(2)
    files.room = 2
    assert journal.append(small(2)) is False
    files.room = 3
    assert journal.append(small(2))
    assert names(files) == ["0.0"] and len(everything(journal)) == 3


def test_a_failed_write_deletes_nothing_and_the_next_goes_to_a_new_file():
    files, journal = filled(3, segment_cells=2)
    files.error = EIO
    assert journal.append(small(3)) is False
    files.error = None
    assert journal.append(small(3))
    assert names(files) == ["0.0", "2.0", "3.0"]
    assert everything(journal) == [(n + 1, small(n)) for n in range(4)]


def test_an_empty_last_segment_is_replaced_and_no_other():
    files, _ = filled(5, 2)
    files.data["journal/4.0"] = files.data["journal/4.0"][:0]
    journal = reopen(files, 2)
    journal.revision = 1
    journal.append(small(4))
    assert names(files) == ["0.0", "2.0", "4.1"]
    assert everything(journal) == [(n + 1, small(n)) for n in range(5)]
