# Simulations.
#
# In:  settings alone.
# Out: the reproduction of the papers, and the report of each job under `studies`.


rule simulate:
    """Simulate and fit one shard. A replicate's random stream does not depend on the shard."""
    input:
        job=f"{JOB}/job.json",
    output:
        temp(directory(f"{JOB}/draws-{{start}}-{{stop}}")),
    log:
        f"{JOB}/logs/draws-{{start}}-{{stop}}.log",
    benchmark:
        f"{JOB}/benchmarks/draws-{{start}}-{{stop}}.tsv"
    wildcard_constraints:
        start=r"\d+",
        stop=r"\d+",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory("simulate"),
        runtime=minutes("simulate"),
    params:
        ttepe=ttepe,
    shell:
        "{params.ttepe} step simulate {input.job:q}"
        " --start {wildcards.start} --stop {wildcards.stop} --out {output:q} 2> {log:q}"


rule simulation_report:
    """Summarise the replicates, and draw the tables, figures and page."""
    input:
        job=f"{JOB}/job.json",
        draws=draws_of,
    output:
        job_report("simulation"),
    log:
        f"{JOB}/logs/report.log",
    benchmark:
        f"{JOB}/benchmarks/report.tsv"
    wildcard_constraints:
        section="paper|studies",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory("simulation_report"),
        runtime=minutes("simulation_report"),
    params:
        ttepe=ttepe,
        results=results_of,
    shell:
        "{params.ttepe} step report {input.job:q} {input.draws:q}"
        " --results {params.results:q} --out {output:q} 2> {log:q}"
