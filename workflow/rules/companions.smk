# The companion methods, and any other whose one stage is `compute`.

COMPUTED = "|".join(name for name, m in METHODS.items() if m.stages[0].name == "compute")


rule compute:
    """Read the data and estimate."""
    input:
        job=job_file("compute"),
        tables=users_tables,
        examples=example_tables,
    output:
        directory(f"{STEPS}/compute"),
    log:
        f"{WORK}/logs/compute.log",
    benchmark:
        f"{WORK}/benchmarks/compute.tsv"
    priority: 1
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory("compute"),
        runtime=minutes("compute"),
    params:
        ttepe=ttepe,
        settings=settings_of("compute"),
        code=code_of("compute"),
        data=data_hashes,
    shell:
        "{params.ttepe} step compute {input.job:q} --out {output:q} 2> {log:q}"


rule companion_report:
    """Draw the tables, figures and page."""
    input:
        job=job_file("report"),
        result=f"{STEPS}/compute",
        examples=example_tables,
    output:
        job_report(WORK, "companion"),
    log:
        f"{WORK}/logs/report.log",
    benchmark:
        f"{WORK}/benchmarks/report.tsv"
    wildcard_constraints:
        section=COMPUTED,
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory("companion_report"),
        runtime=minutes("companion_report"),
    params:
        ttepe=ttepe,
        settings=settings_of("report"),
        code=code_of("report"),
        data=data_hashes,
        results=results_folder,
    shell:
        "{params.ttepe} step report {input.job:q} {input.result:q}"
        " --cores {threads} --results {params.results:q} --out {output:q} 2> {log:q}"
