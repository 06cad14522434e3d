# The main chain.
#
# In:  tables of diagnoses.
# Out: the report of each job under `analyses`.
#
# What lies between holds true counts, also of cells that the report hides, so it is temporary.
# This is the longest chain, so its rules go first.


checkpoint ingest:
    """Read and check the diagnoses. The number of strata decides the number of shards."""
    input:
        job=f"{JOB}/job.json",
        examples=examples_of,
    output:
        strata=f"{JOB}/strata.txt",
        table=temp(directory(f"{JOB}/table")),
    log:
        f"{JOB}/logs/ingest.log",
    benchmark:
        f"{JOB}/benchmarks/ingest.tsv"
    priority: 1
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory("ingest"),
        runtime=minutes("ingest"),
    params:
        ttepe=ttepe,
    shell:
        "{params.ttepe} step ingest {input.job:q}"
        " --out {output.table:q} --count {output.strata:q} 2> {log:q}"


rule eligibility:
    """Estimate eligibility by age."""
    input:
        job=f"{JOB}/job.json",
        table=f"{JOB}/table",
    output:
        temp(directory(f"{JOB}/eligibility-{{start}}-{{stop}}")),
    log:
        f"{JOB}/logs/eligibility-{{start}}-{{stop}}.log",
    benchmark:
        f"{JOB}/benchmarks/eligibility-{{start}}-{{stop}}.tsv"
    wildcard_constraints:
        start=r"\d+",
        stop=r"\d+",
    priority: 1
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory("eligibility"),
        runtime=minutes("eligibility"),
    params:
        ttepe=ttepe,
    shell:
        "{params.ttepe} step eligibility {input.job:q} {input.table:q}"
        " --start {wildcards.start} --stop {wildcards.stop} --out {output:q} 2> {log:q}"


rule select:
    """Compare ages of complete eligibility."""
    input:
        job=f"{JOB}/job.json",
        table=f"{JOB}/table",
    output:
        temp(directory(f"{JOB}/select-{{start}}-{{stop}}")),
    log:
        f"{JOB}/logs/select-{{start}}-{{stop}}.log",
    benchmark:
        f"{JOB}/benchmarks/select-{{start}}-{{stop}}.tsv"
    wildcard_constraints:
        start=r"\d+",
        stop=r"\d+",
    priority: 1
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory("select"),
        runtime=minutes("select"),
    params:
        ttepe=ttepe,
    shell:
        "{params.ttepe} step select {input.job:q} {input.table:q}"
        " --start {wildcards.start} --stop {wildcards.stop} --out {output:q} 2> {log:q}"


rule fit:
    """Fit the model at the chosen age."""
    input:
        job=f"{JOB}/job.json",
        table=f"{JOB}/table",
        selection=f"{JOB}/select-{{start}}-{{stop}}",
    output:
        temp(directory(f"{JOB}/fit-{{start}}-{{stop}}")),
    log:
        f"{JOB}/logs/fit-{{start}}-{{stop}}.log",
    benchmark:
        f"{JOB}/benchmarks/fit-{{start}}-{{stop}}.tsv"
    wildcard_constraints:
        start=r"\d+",
        stop=r"\d+",
    priority: 1
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory("fit"),
        runtime=minutes("fit"),
    params:
        ttepe=ttepe,
    shell:
        "{params.ttepe} step fit {input.job:q} {input.table:q} --selection {input.selection:q}"
        " --start {wildcards.start} --stop {wildcards.stop} --out {output:q} 2> {log:q}"


rule refit:
    """Refit under other ages and models, to see how far the answer moves."""
    input:
        job=f"{JOB}/job.json",
        table=f"{JOB}/table",
        selection=f"{JOB}/select-{{start}}-{{stop}}",
    output:
        temp(directory(f"{JOB}/refit-{{start}}-{{stop}}")),
    log:
        f"{JOB}/logs/refit-{{start}}-{{stop}}.log",
    benchmark:
        f"{JOB}/benchmarks/refit-{{start}}-{{stop}}.tsv"
    wildcard_constraints:
        start=r"\d+",
        stop=r"\d+",
    priority: 1
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory("refit"),
        runtime=minutes("refit"),
    params:
        ttepe=ttepe,
    shell:
        "{params.ttepe} step refit {input.job:q} {input.table:q} --selection {input.selection:q}"
        " --start {wildcards.start} --stop {wildcards.stop} --out {output:q} 2> {log:q}"


rule analysis_report:
    """Draw the tables, figures and page."""
    input:
        job=f"{JOB}/job.json",
        table=f"{JOB}/table",
        findings=findings_of,
        examples=examples_of,
    output:
        job_report("analysis"),
    log:
        f"{JOB}/logs/report.log",
    benchmark:
        f"{JOB}/benchmarks/report.tsv"
    wildcard_constraints:
        section="analyses",
    priority: 1
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory("analysis_report"),
        runtime=minutes("analysis_report"),
    params:
        ttepe=ttepe,
        results=results_of,
    shell:
        "{params.ttepe} step report {input.job:q} {input.table:q} {input.findings:q}"
        " --results {params.results:q} --out {output:q} 2> {log:q}"
