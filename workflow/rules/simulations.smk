# The simulation studies of a config.


rule simulate:
    """Simulate and fit one shard. A replicate's random stream does not depend on the shard."""
    input:
        job=job_file("simulate"),
    output:
        directory(f"{STEPS}/simulate-{SHARD}"),
    log:
        f"{WORK}/logs/simulate-{SHARD}.log",
    benchmark:
        f"{WORK}/benchmarks/simulate-{SHARD}.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory("simulate"),
        runtime=minutes("simulate"),
    params:
        ttepe=ttepe,
        settings=settings_of("simulate"),
        code=code_of("simulate"),
    shell:
        "{params.ttepe} step simulate {input:q}"
        " --start {wildcards.start} --stop {wildcards.stop} --out {output:q} 2> {log:q}"


rule simulation_report:
    """Summarise the replicates, and draw the tables, figures and page."""
    input:
        job=job_file("report"),
        draws=shards_of("simulate"),
    output:
        job_report(WORK, "simulation"),
    log:
        f"{WORK}/logs/report.log",
    benchmark:
        f"{WORK}/benchmarks/report.tsv"
    wildcard_constraints:
        section="studies",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory("simulation_report"),
        runtime=minutes("simulation_report"),
    params:
        ttepe=ttepe,
        settings=settings_of("report"),
        code=code_of("report"),
        results=results_folder,
    shell:
        "{params.ttepe} step report {input:q}"
        " --cores {threads} --results {params.results:q} --out {output:q} 2> {log:q}"
