import json
import re
import tomllib
from importlib import metadata
from pathlib import Path

import jsonschema
import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.cli.invoke import ROOT
from ttepe.messages import InputError
from ttepe.runs import launch
from ttepe.runs.config import RunConfig


@pytest.fixture
def read(tmp_path):
    def read(text, *entries):
        (tmp_path / "config.yaml").write_text(text)
        return launch.configure(tmp_path / "config.yaml", entries)

    return read


def parts(run):
    return [part for _, part, _ in run.jobs()]


def test_a_users_config_runs_only_what_it_names(read):
    assert parts(read("analyses: {mine: {tables: a.csv}}")) == ["analyses/mine"]
    assert parts(launch.configure(None, ["studies={mine: {}}"])) == ["studies/mine"]
    default = parts(launch.configure(None, []))
    assert [part.partition("/")[0] for part in default] == [
        *("paper", "analyses", "incidence", "registry", "partition")
    ]
    assert parts(launch.configure(None, ["paper=false"])) == default[1:]


def test_paths_start_from_where_they_were_written(read, tmp_path):
    text = "analyses: {2020: {tables: [a.csv, ../b.csv], population: p.csv}}"
    job = read(text, "analyses={2020: {population: q.csv}}").analyses["2020"]
    assert job.tables == (tmp_path / "a.csv", tmp_path.parent / "b.csv")
    assert job.population == (Path.cwd() / "q.csv",)


def test_yaml_traps(read):
    text = "analyses: {a: {tables: a.csv, tolerance: 1e-10, where: {country: NO, area: 0401}}}"
    job = read(text).analyses["a"]
    assert (job.tolerance, job.where) == (1e-10, {"country": ("NO",), "area": ("0401",)})


def test_nested_values_that_snakemake_leaves_as_text():
    job = {"tables": "a.csv", "max_age": "8", "age_term": "false", "tolerance": "1e-10"}
    run = RunConfig.parse({"paper": "false", "analyses": {"a": job}})
    found = run.analyses["a"]
    assert (run.paper, found.max_age, found.age_term, found.tolerance) == (None, 8, False, 1e-10)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("analysis: {}", "unknown key 'analysis'; the nearest valid key is 'analyses'"),
        ("analyses: {a: {tables: x, maxage: 3}}", "analyses.a: unknown key 'maxage'; the nearest"),
        ("studies: {s: {truth: {populaton: 5}}}", "the nearest valid key is 'population'"),
        ("analyses: {tables: x.csv}", "give each job a name"),
        ("analyses: {../up: {tables: x}}", "a job's name is its folder's"),
        ("analyses: {a: {tables: x}, A: {tables: x}}", "differ only in case"),
        ("paper: true\npaper: false", "line 2: the key 'paper' is given twice"),
        ("paper: maybe", "write true, false"),
        ("format: 2\npaper: true", "reads format 1"),
        ("paper: true\nshard_strata: 0", "shard_strata"),
        ("paper: false", "nothing to run"),
        ("paper: [", "correct the YAML"),
        ("", "a config is YAML"),
    ],
)
def test_mistakes_name_the_file_and_the_remedy(read, text, said):
    with pytest.raises(InputError, match=rf"config\.yaml.*{re.escape(said)}"):
        read(text)


def test_arguments_for_snakemake():
    words = ["-n", "--config", "paper=false", "shard_strata=2", "--quiet", "all"]
    assert launch.split_config(words) == (words[2:4], ["-n", "--quiet", "all"])
    with pytest.raises(InputError, match="use --out"):
        launch.split_config(["--directory=elsewhere"])


def test_the_schema_takes_the_shipped_configs_and_no_unknown_key():
    schema = json.loads((ROOT / "workflow/schemas/config.schema.json").read_text())
    validator = jsonschema.Draft202012Validator(schema)
    for path in (ROOT / "config").glob("*.yaml"):
        assert parts(launch.configure(path, []))
        validator.validate(json.loads(json.dumps(yaml.safe_load(path.read_text()), default=str)))
    assert not validator.is_valid({"analyses": {"a": {"tables": "a.csv", "maxage": 3}}})


def test_the_lock_pins_all_that_is_needed_and_the_environment_follows_it():
    lines = (ROOT / "requirements.lock").read_text().splitlines()
    assert all(re.fullmatch(r"[\w.-]+==[\w.]+", line) for line in lines)
    pins = {canonicalize_name(name): pin for name, pin in (line.split("==") for line in lines)}
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = [text for group in project["optional-dependencies"].values() for text in group]
    indirect = [text for name in pins for text in metadata.requires(name) or ()]
    for wanted in map(Requirement, [*project["dependencies"], *extras, *indirect]):
        if wanted.marker is None:
            assert pins[canonicalize_name(wanted.name)] in wanted.specifier
    conda = yaml.safe_load((ROOT / "environment.yml").read_text())
    assert conda["dependencies"][-1] == {"pip": lines}
