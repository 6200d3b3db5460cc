import pytest

from fivestar_pipeline.errors import InputError
from fivestar_pipeline.reading.containers import members
from fivestar_pipeline.records.submissions.small_tables import daily_census

PLAIN, BY_PAYER = "ccn,date,residents", "ccn,date,payer,residents"
PAYERS = (BY_PAYER, "Medicaid,6", "Medicare,2", "Private,3")


def residents(folder, *files):
    """Each file is a header, and the cells that follow the home and the day in each row."""
    read, notes = [], []
    for at, (header, *rows) in enumerate(files):
        (path := folder / f"{at}.csv").write_text(
            "\n".join([header, *(f"000001,2026-04-01,{row}" for row in rows), ""])
        )
        read += members(path)
    return daily_census(read, notes)["residents"].item(), notes


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ([PAYERS], 11),
        ([("CCN,Date,Payor Type,Census", "MCD,6", "MCR,", ",3")], 9),
        ([(*PAYERS, "Subtotal,8", "Total,11")], 11),
        ([(*PAYERS, "All payers,11")], 11),
        ([(*PAYERS, ",11")], 11),
        ([(*PAYERS, "All Residents,11")], 11),
        ([(*PAYERS, "Bed Hold,2", "Empty Beds,20", "Medicaid Total,6")], 11),
        ([(*PAYERS, "Iowa Total Care,4", "Corporate,1")], 16),
        ([(BY_PAYER, "Medicaid Total,6", "Medicare Total,2")], 8),
        ([("ccn,date,Financial Class,Resident Count", "Medicaid,4", "Medicare,4")], 8),
        ([("ccn,date,Medicaid Days,Medicare A,PrivatePay,MCO,Medicare Admissions", "6,2,1,1,5")], 10),
        ([("ccn,date,Medicaid,Medicare,Grand Total", "6,2,9")], 9),
        ([(BY_PAYER, "Medicaid,6"), (BY_PAYER, "Medicare,2")], 8),
        ([(*PAYERS, "Total,11"), (BY_PAYER, "MEDICARE,4")], 13),
        ([PAYERS, (PLAIN, "20")], 20),
        ([(PLAIN, "20"), PAYERS], 11),
        ([(PLAIN, "20"), (PLAIN, "21")], 21),
        ([("ccn,date,medicaid,medicare,other", "6,2,")], 8),
        ([("ccn,date,Medicaid,Medicare,Total", "6,2,9")], 9),
    ],
)
def test_a_days_payers_are_counted_once(tmp_path, files, expected):
    assert residents(tmp_path, *files)[0] == expected


def test_it_says_which_columns_it_added_up(tmp_path):
    count, (note,) = residents(tmp_path, ("ccn,date,Medicaid,Medicare A,Private Pay,Medicaid %,Beds", "6,2,3,55,40"))
    assert count == 11
    assert "the sum of Medicaid, Medicare A, Private Pay. Left out: Medicaid %, Beds." in note


@pytest.mark.parametrize(
    ("file", "cause"),
    [
        ((*PAYERS, "Private,4"), "duplicate"),
        ((PLAIN, "5", "6"), "duplicate"),
        (("ccn,date,Medicaid,Other,Other", "6,1,2"), 'two columns "Other"'),
        ((PLAIN, ""), "no day's residents"),
        (("ccn,date,medicaid,medicare", "0.7,0.3"), "not a whole number"),
    ],
)
def test_counts_that_cannot_be_added_up_are_refused(tmp_path, file, cause):
    with pytest.raises(InputError, match=f"0.csv.*{cause}"):
        residents(tmp_path, file)
