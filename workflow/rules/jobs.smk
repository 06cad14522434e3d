# What every job has.
#
# In:  the config.
# Out: job.json, the examples that it names, and at the end its files among the results.


checkpoint tables:
    """Wait for tables that other rules make, when this workflow is a module."""
    input:
        made_by_other_rules,
    output:
        touch(f"{PLAN.work}/tables"),
    localrule: True


rule settings:
    """Write down a job's settings and the hashes of its data."""
    output:
        f"{JOB}/job.json",
    log:
        f"{JOB}/logs/settings.log",
    priority: 1
    localrule: True
    conda:
        ENVIRONMENT
    params:
        text=lambda wildcards: PLAN.settings(wildcards),
    shell:
        "(printf %s {params.text:q} > {output:q}.partial-$$"
        " && mv {output:q}.partial-$$ {output:q}) 2> {log:q}"


rule example:
    """Make a bundled example table."""
    output:
        f"{JOB}/example-{{kind}}.csv",
    log:
        f"{JOB}/logs/example-{{kind}}.log",
    priority: 1
    localrule: True
    conda:
        ENVIRONMENT
    params:
        ttepe=ttepe,
    shell:
        "({params.ttepe} example {wildcards.kind:q} > {output:q}.partial-$$"
        " && mv {output:q}.partial-$$ {output:q}) 2> {log:q}"


rule publish:
    """Put a job's files among the results.

    They are not declared as outputs, because Snakemake would delete a user's file of that name.
    """
    input:
        job=f"{JOB}/job.json",
        report=f"{JOB}/report",
    output:
        f"{JOB}/published",
    log:
        f"{JOB}/logs/publish.log",
    wildcard_constraints:
        section="|".join(JOBS),
    localrule: True
    conda:
        ENVIRONMENT
    params:
        ttepe=ttepe,
        results=results_of,
    shell:
        "{params.ttepe} step publish {input.job:q} {input.report:q}"
        " --results {params.results:q} 2> {log:q}"


rule index:
    """Write the page that links to every job, and remove what earlier configs left."""
    input:
        job=f"{JOB}/job.json",
        jobs=lambda wildcards: PLAN.receipts(),
    output:
        f"{JOB}/published",
    log:
        f"{JOB}/logs/index.log",
    wildcard_constraints:
        section=INDEX,
    localrule: True
    conda:
        ENVIRONMENT
    params:
        ttepe=ttepe,
        results=lambda wildcards: str(PLAN.out),
    shell:
        "{params.ttepe} step index {input.job:q} --results {params.results:q} 2> {log:q}"
