# The companion methods.
#
# In:  a table of prevalence, a registry, or counts by age and year.
# Out: the report of each job under `incidence`, `registry` and `partition`.


rule compute:
    """Read and estimate. The result may hold counts that the report hides, so it is temporary."""
    input:
        job=f"{JOB}/job.json",
        examples=examples_of,
    output:
        temp(directory(f"{JOB}/result")),
    log:
        f"{JOB}/logs/compute.log",
    benchmark:
        f"{JOB}/benchmarks/compute.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory("compute"),
        runtime=minutes("compute"),
    params:
        ttepe=ttepe,
    shell:
        "{params.ttepe} step compute {input.job:q} --out {output:q} 2> {log:q}"


rule companion_report:
    """Draw the tables, figures and page."""
    input:
        job=f"{JOB}/job.json",
        result=f"{JOB}/result",
        examples=examples_of,
    output:
        job_report("companion"),
    log:
        f"{JOB}/logs/report.log",
    benchmark:
        f"{JOB}/benchmarks/report.tsv"
    wildcard_constraints:
        section="incidence|registry|partition",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory("companion_report"),
        runtime=minutes("companion_report"),
    params:
        ttepe=ttepe,
        results=results_of,
    shell:
        "{params.ttepe} step report {input.job:q} {input.result:q}"
        " --results {params.results:q} --out {output:q} 2> {log:q}"
