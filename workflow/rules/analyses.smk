# The main chain.
#
#   ingest -> eligibility -> select -> fit -> refit -+-> analysis_report
#         \-> flexible ------------------------------+
#
# Each rule runs one stage of ttepe/birth/method.py, for one shard of the strata. The stages have
# priority, so that the run ends with reports, which can be drawn side by side.


rule ingest:
    """Read and check the diagnoses."""
    input:
        job=job_file("ingest"),
        tables=users_tables,
        examples=example_tables,
    output:
        table=directory(f"{STEPS}/ingest"),
        strata=f"{WORK}/strata.txt",
    log:
        f"{WORK}/logs/ingest.log",
    benchmark:
        f"{WORK}/benchmarks/ingest.tsv"
    priority: 1
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory("ingest"),
        runtime=minutes("ingest"),
    params:
        ttepe=ttepe,
        settings=settings_of("ingest"),
        code=code_of("ingest"),
        data=data_hashes,
    shell:
        "{params.ttepe} step ingest {input.job:q}"
        " --out {output.table:q} --count {output.strata:q} 2> {log:q}"


checkpoint count_strata:
    """Add shards if the table has more strata than one takes."""
    input:
        f"{WORK}/strata.txt",
    output:
        f"{WORK}/strata-counted.txt",
    log:
        f"{WORK}/logs/count_strata.log",
    priority: 1
    localrule: True
    conda:
        ENVIRONMENT
    shell:
        "cp {input:q} {output:q} 2> {log:q}"


rule eligibility:
    """Fit the models in which eligibility increases with age."""
    input:
        job=job_file("eligibility"),
        table=f"{STEPS}/ingest",
    output:
        directory(f"{STEPS}/eligibility-{SHARD}"),
    log:
        f"{WORK}/logs/eligibility-{SHARD}.log",
    benchmark:
        f"{WORK}/benchmarks/eligibility-{SHARD}.tsv"
    priority: 1
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory("eligibility"),
        runtime=minutes("eligibility"),
    params:
        ttepe=ttepe,
        settings=settings_of("eligibility"),
        code=code_of("eligibility"),
    shell:
        "{params.ttepe} step eligibility {input:q}"
        " --start {wildcards.start} --stop {wildcards.stop} --out {output:q} 2> {log:q}"


rule select:
    """Compare those models by BIC, to choose the age of complete eligibility."""
    input:
        job=job_file("select"),
        table=f"{STEPS}/ingest",
        models=f"{STEPS}/eligibility-{SHARD}",
    output:
        directory(f"{STEPS}/select-{SHARD}"),
    log:
        f"{WORK}/logs/select-{SHARD}.log",
    benchmark:
        f"{WORK}/benchmarks/select-{SHARD}.tsv"
    priority: 1
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory("select"),
        runtime=minutes("select"),
    params:
        ttepe=ttepe,
        settings=settings_of("select"),
        code=code_of("select"),
    shell:
        "{params.ttepe} step select {input:q}"
        " --start {wildcards.start} --stop {wildcards.stop} --out {output:q} 2> {log:q}"


rule fit:
    """Fit the paper's model from that age on."""
    input:
        job=job_file("fit"),
        table=f"{STEPS}/ingest",
        selection=f"{STEPS}/select-{SHARD}",
    output:
        directory(f"{STEPS}/fit-{SHARD}"),
    log:
        f"{WORK}/logs/fit-{SHARD}.log",
    benchmark:
        f"{WORK}/benchmarks/fit-{SHARD}.tsv"
    priority: 1
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory("fit"),
        runtime=minutes("fit"),
    params:
        ttepe=ttepe,
        settings=settings_of("fit"),
        code=code_of("fit"),
    shell:
        "{params.ttepe} step fit {input:q}"
        " --start {wildcards.start} --stop {wildcards.stop} --out {output:q} 2> {log:q}"


rule refit:
    """Start from that fit, and see how far other ages and models move the answer."""
    input:
        job=job_file("refit"),
        table=f"{STEPS}/ingest",
        selection=f"{STEPS}/select-{SHARD}",
        fit=f"{STEPS}/fit-{SHARD}",
    output:
        directory(f"{STEPS}/refit-{SHARD}"),
    log:
        f"{WORK}/logs/refit-{SHARD}.log",
    benchmark:
        f"{WORK}/benchmarks/refit-{SHARD}.tsv"
    priority: 1
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory("refit"),
        runtime=minutes("refit"),
    params:
        ttepe=ttepe,
        settings=settings_of("refit"),
        code=code_of("refit"),
    shell:
        "{params.ttepe} step refit {input:q}"
        " --start {wildcards.start} --stop {wildcards.stop} --out {output:q} 2> {log:q}"


rule flexible:
    """Fit the model that relaxes the paper's assumptions."""
    input:
        job=job_file("flexible"),
        table=f"{STEPS}/ingest",
    output:
        directory(f"{STEPS}/flexible-{SHARD}"),
    log:
        f"{WORK}/logs/flexible-{SHARD}.log",
    benchmark:
        f"{WORK}/benchmarks/flexible-{SHARD}.tsv"
    priority: 1
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory("flexible"),
        runtime=minutes("flexible"),
    params:
        ttepe=ttepe,
        settings=settings_of("flexible"),
        code=code_of("flexible"),
    shell:
        "{params.ttepe} step flexible {input:q}"
        " --start {wildcards.start} --stop {wildcards.stop} --out {output:q} 2> {log:q}"


rule analysis_report:
    """Compare the strata, and draw the tables, figures and page."""
    input:
        job=job_file("report"),
        table=f"{STEPS}/ingest",
        known_shards=known_shards,
        later_shards=later_shards,
        examples=example_tables,
    output:
        job_report(WORK, "analysis"),
    log:
        f"{WORK}/logs/report.log",
    benchmark:
        f"{WORK}/benchmarks/report.tsv"
    wildcard_constraints:
        section="analyses",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory("analysis_report"),
        runtime=minutes("analysis_report"),
    params:
        ttepe=ttepe,
        settings=settings_of("report"),
        code=code_of("report"),
        data=data_hashes,
        results=results_folder,
    shell:
        "{params.ttepe} step report {input.job:q} {input.table:q}"
        " {input.known_shards:q} {input.later_shards:q}"
        " --cores {threads} --results {params.results:q} --out {output:q} 2> {log:q}"
