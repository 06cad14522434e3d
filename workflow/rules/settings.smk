# What every job starts from: its settings, and any bundled example that they name.


rule settings:
    """Write down a job's settings and the hashes of its data."""
    input:
        tables=users_tables,
        recheck=recheck,
    output:
        f"{PLAN.work}/{{job}}/job.json",
    log:
        f"{PLAN.work}/{{job}}/logs/settings.log",
    priority: 1
    localrule: True
    conda:
        ENVIRONMENT
    params:
        text=lambda wildcards: PLAN.job_file(wildcards.job),
    shell:
        "(printf %s {params.text:q} > {output:q}.partial-$$"
        " && mv {output:q}.partial-$$ {output:q}) 2> {log:q}"


rule example:
    """Make a bundled example table."""
    input:
        job=lambda wildcards: job_file(entry_of(wildcards).method.stages[0].name)(wildcards),
    output:
        f"{WORK}/example-{{kind}}.csv",
    log:
        f"{WORK}/logs/example-{{kind}}.log",
    priority: 1
    localrule: True
    conda:
        ENVIRONMENT
    params:
        ttepe=ttepe,
        code=lambda wildcards: example_code(wildcards.kind),
    shell:
        "({params.ttepe} example {wildcards.kind:q} > {output:q}.partial-$$"
        " && mv {output:q}.partial-$$ {output:q}) 2> {log:q}"
