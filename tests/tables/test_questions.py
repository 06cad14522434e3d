"""One message holds every question, and its command works as it stands. Synthetic data."""

import pickle
import shlex

import pytest

from tests.cli.invoke import invoke, ok
from ttepe import read_diagnoses, read_registry
from ttepe.messages import Unsettled

# As the US publishes special education counts: a row for each setting, and two for their totals.
SETTINGS = """\
Year,State,Setting,Disability,Age 3-5,Age 6-11,Age 12-17
2013,Erewhon,Home,Autism,11,-,-
2013,Erewhon,Separate class,Autism,30,-,-
2013,Erewhon,Regular class,Autism,-,97,71
2013,Erewhon,"Total, Age 3-5",Autism,41,-,-
2013,Erewhon,"Total, Age 6-17",Autism,-,97,71
2013,Erewhon,"Total, Age 3-5",All disabilities,411,-,-
2013,Erewhon,"Total, Age 6-17",All disabilities,-,971,712
2013,Erewhon,"Total, Age 3-5",Speech,370,-,-
2013,Erewhon,"Total, Age 6-17",Speech,-,874,641
2013,O'Hare,"Total, Age 3-5",Autism,23,-,-
2013,O'Hare,"Total, Age 6-17",Autism,-,58,49
2013,O'Hare,"Total, Age 3-5",All disabilities,231,-,-
2013,O'Hare,"Total, Age 6-17",All disabilities,-,581,492"""
PEOPLE = """\
name,year,age,population
Erewhon,2013,3-5,3000
Erewhon,2013,6-11,6000
Erewhon,2013,12-17,6100"""


def questions(read, *sources, **options):
    with pytest.raises(Unsettled) as caught:
        read(*sources, **options)
    return [list(question.choices) for question in caught.value.args]


def test_the_command_at_the_end_reads_the_file(write):
    asked = invoke("ingest", write(SETTINGS), "--population", write(PEOPLE, "the people.csv"))
    assert asked.returncode == 2
    assert "5 things must be settled" in asked.stderr
    command = asked.stderr.splitlines()[-1].replace("All disabilities", "Autism")
    printed = ok(invoke(*shlex.split(command)[1:])).stdout.splitlines()
    assert [line.split(",")[2:5] for line in printed[1:]] == [
        ["12", "71", "6100"],
        ["6", "97", "6000"],
        ["3", "41", "3000"],
    ]


def test_every_choice_that_is_offered_leads_on(write):
    files = [write(SETTINGS), "--population", write(PEOPLE, "people.csv")]
    asked = questions(read_diagnoses, files[0], population=files[2])
    assert not any("--by Setting" in choice for choices in asked for choice in choices)
    assert "--by Disability --denominator shared" in asked[1]
    for i, choices in enumerate(asked):
        for choice in choices:
            taken = [choice if j == i else own[0] for j, own in enumerate(asked)]
            ok(invoke("ingest", *files, *shlex.split(" ".join(taken))))


def test_a_blank_row_of_another_group_is_not_taken_for_a_part(write):
    sexes = """\
sex,year,age,diagnoses,population
boys,2013,3,41,900
girls,2013,3,-,800"""
    assert questions(read_diagnoses, write(sexes))[0][0] == "--by sex"


def test_a_mistake_that_lies_ahead_is_named_too(write):
    text = """\
sex,year,age,diagnoses,population
boys,2013,3,4100,900
girls,2013,3,3800,800"""
    with pytest.raises(Unsettled, match=r"(?s)--by sex.*2\. .*more cases than people") as caught:
        read_diagnoses(write(text))
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


def test_a_line_list_is_asked_everything(write):
    people = """\
Date of birth,Date of diagnosis
01/02/2003,04/05/2008
03/04/2004,06/07/2011"""
    assert questions(read_diagnoses, write(people)) == [
        ["--date-order dmy", "--date-order mdy"],
        ["--observed 2008-2011"],
        ["--population FILE"],
    ]


def test_a_registry_is_asked_everything(write):
    cases = """\
entry_date,time,status,age
01/02/2003,400,1,71
03/04/2004,900,0,64"""
    assert questions(read_registry, write(cases)) == [
        ["--date-order dmy", "--date-order mdy"],
        ["--time-unit UNIT"],
    ]


def test_a_column_that_only_some_files_have_is_not_offered(write):
    first = """\
state,year,age,diagnoses,population
A,2013,3,41,900
B,2013,3,52,900
C,2013,3,17,400"""
    second = """\
state,software,year,age,diagnoses,population
A,old,2014,3,44,900
B,new,2014,3,58,900"""
    files = write(first, "2013.csv"), write(second, "2014.csv")
    assert [choices[0] for choices in questions(read_diagnoses, files)] == ["--by state"]
