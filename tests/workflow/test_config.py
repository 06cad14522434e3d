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
from ttepe.runs import launch, snakemake_config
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


TRAPS = "{tables: a.csv, tolerance: 1e-10, where: {country: NO, area: [0401]}, criteria: {2013: }}"


@pytest.mark.parametrize("in_module", [False, True])
def test_what_snakemake_misreads_is_read_again_from_its_file(tmp_path, in_module):
    text = f"{{analyses: {{NO: {TRAPS}}}}}"
    (file := tmp_path / "config.yaml").write_text(f"{{ttepe: {text}}}" if in_module else text)
    config = yaml.safe_load(text)
    assert config["analyses"][False]["where"] == {"country": False, "area": [257]}
    config["analyses"]["NO"] = {"max_age": "8", "screening_year": "null"}  # as --config does
    job = snakemake_config.read(config, [file], in_module).analyses["NO"]
    assert (job.tolerance, job.where) == (1e-10, {"country": ("NO",), "area": ("0401",)})
    assert (job.criteria, job.max_age, job.screening_year) == ({2013: None}, 8, None)
    assert job.tables == ((Path.cwd() if in_module else tmp_path) / "a.csv",)


def test_the_config_of_the_working_directory_replaces_the_examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "paper" not in parts(snakemake_config.read({"paper": "null"}, [], False))
    (tmp_path / "config").mkdir()
    (tmp_path / "config/config.yaml").write_text("studies: {mine: {}}")
    assert parts(snakemake_config.read({}, [], False)) == ["studies/mine"]


def test_two_keys_that_snakemake_takes_for_one_are_refused(tmp_path):
    (file := tmp_path / "config.yaml").write_text("studies: {NO: {}, OFF: {}}")
    with pytest.raises(InputError, match="quote them"):
        snakemake_config.read({"studies": {False: {}}}, [file], False)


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


def pins(name):
    lines = (ROOT / name).read_text().splitlines()
    assert all(re.fullmatch(r"[\w.-]+==[\w.]+", line) for line in lines)
    return {canonicalize_name(name): pin for name, pin in (line.split("==") for line in lines)}


def test_the_lock_pins_what_a_run_needs_and_no_more_and_the_environment_follows_it():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = [text for group in project["optional-dependencies"].values() for text in group]
    run, tools = pins("requirements.lock"), pins("requirements-dev.lock")
    for direct, locked in ((project["dependencies"], run), (extras, run | tools)):
        indirect = [text for name in locked for text in metadata.requires(name) or ()]
        for wanted in map(Requirement, [*direct, *indirect]):
            if wanted.marker is None:
                assert locked[canonicalize_name(wanted.name)] in wanted.specifier
    assert not run.keys() & {*tools, "pytest", "ruff", "mypy", "snakemake-executor-plugin-slurm"}
    conda = yaml.safe_load((ROOT / "environment.yml").read_text())
    assert conda["dependencies"][-1] == {"pip": (ROOT / "requirements.lock").read_text().split()}
