# From each job's finished report to the results, such as results/analyses/NAME/estimates.csv.

CLEAR = (
    "test ! -e {params.results:q} ||"
    " {params.ttepe} step clear {input.job:q} {params.names:q} --results {params.results:q} 2> {log:q}"
)
PUBLISH = (
    "{params.ttepe} step publish {input.job:q} {input.report:q}"
    " --results {params.results:q} --steps {params.steps:q} 2> {log:q}"
)


rule clear:
    """Snakemake deletes results before it remakes them, so first keep any that are the user's."""
    input:
        job=in_work("job.json"),
        # As late as can be; but the paper's tables do not wait for its report.
        report=lambda wildcards: [] if wildcards.job == "paper" else in_work("report")(wildcards),
    output:
        temp(touch(f"{PLAN.work}/{{job}}/cleared")),
    log:
        f"{PLAN.work}/{{job}}/logs/clear.log",
    wildcard_constraints:
        job=r"paper|\w+/[\w-]+",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        ttepe=ttepe,
        names=lambda wildcards: PLAN.declared(wildcards.job),
        results=results_folder,
    shell:
        CLEAR


# One rule for each method, since each declares its own tables.
for method in METHODS.values():
    parts = [e.part for e in PLAN.entries.values() if e.method == method and is_plain(e.part)]
    early = [table for stage in method.stages for table in stage.tables]

    rule:
        name:
            "publish" if method.section == "analyses" else f"publish_{method.section}"
        input:
            job=in_work("job.json"),
            report=in_work("report"),
            cleared=in_work("cleared"),
            tables=[PLAN.out / method.section / f"{table}.csv" for table in early],
        output:
            [PLAN.out / "{folder}" / f"{table}.csv" for table in method.tables],
            [PLAN.out / "{folder}" / name for name in PLAN.declared(INDEX)],
        log:
            f"{PLAN.work}/{{folder}}/logs/publish.log",
        wildcard_constraints:
            folder="|".join(map(re.escape, parts)) or NOTHING,
        localrule: True
        conda:
            ENVIRONMENT
        params:
            ttepe=ttepe,
            results=results_folder,
            steps=steps_folder,
        shell:
            PUBLISH


rule publish_undeclared:
    """The same for a job with braces in its name, whose results Snakemake cannot be told of."""
    input:
        job=in_work("job.json"),
        report=in_work("report"),
        cleared=in_work("cleared"),
    output:
        touch(f"{WORK}/published"),
    log:
        f"{WORK}/logs/publish.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        ttepe=ttepe,
        results=results_folder,
        steps=steps_folder,
    shell:
        PUBLISH


rule clear_index:
    """As `clear`, for the top of the results. It also removes those of jobs that left the config."""
    input:
        job=f"{PLAN.work / INDEX}/job.json",
        jobs=[results_of(job)[-1] for job in PLAN.entries],
    output:
        temp(touch(f"{PLAN.work / INDEX}/cleared")),
    log:
        f"{PLAN.work / INDEX}/logs/clear.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        ttepe=ttepe,
        names=lambda wildcards: PLAN.declared(INDEX),
        results=lambda wildcards: str(PLAN.out),
    shell:
        CLEAR


rule index:
    """Write the page that links to every job, and the manifest of the whole run."""
    input:
        job=f"{PLAN.work / INDEX}/job.json",
        cleared=f"{PLAN.work / INDEX}/cleared",
        jobs=[results_of(job)[-1] for job in PLAN.entries],
    output:
        results_of(INDEX),
    log:
        f"{PLAN.work / INDEX}/logs/index.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        ttepe=ttepe,
        results=lambda wildcards: str(PLAN.out),
    shell:
        "{params.ttepe} step index {input.job:q} --results {params.results:q} 2> {log:q}"
