# The four studies of MacInnis (2021), and their comparison with the published tables.
#
#   no_sampling ----------------------+-> tables
#   monte_carlo -> sampling_error ----+
#   ae_sensitivity -------------------+
#   subgroup_misspecification --------+-> comparison

PAPER_STEPS = PLAN.steps / "paper"
PAPER_WORK = PLAN.work / "paper"
STUDY_OF = {table: stage.name for stage in METHODS["paper"].stages for table in stage.tables}


rule no_sampling:
    """Table 1: bias when counts equal their expected values."""
    input:
        job=job_file("no_sampling"),
    output:
        directory(f"{PAPER_STEPS}/no_sampling"),
    log:
        f"{PAPER_WORK}/logs/no_sampling.log",
    benchmark:
        f"{PAPER_WORK}/benchmarks/no_sampling.tsv"
    priority: 1
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory("no_sampling"),
        runtime=minutes("no_sampling"),
    params:
        ttepe=ttepe,
        settings=settings_of("no_sampling"),
        code=code_of("no_sampling"),
    shell:
        "{params.ttepe} step no_sampling {input:q} --out {output:q} 2> {log:q}"


rule monte_carlo:
    """Simulate and fit one shard of the replicates of Table 2."""
    input:
        job=job_file("monte_carlo"),
    output:
        directory(f"{PAPER_STEPS}/monte_carlo-{SHARD}"),
    log:
        f"{PAPER_WORK}/logs/monte_carlo-{SHARD}.log",
    benchmark:
        f"{PAPER_WORK}/benchmarks/monte_carlo-{SHARD}.tsv"
    priority: 1
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory("monte_carlo"),
        runtime=minutes("monte_carlo"),
    params:
        ttepe=ttepe,
        settings=settings_of("monte_carlo"),
        code=code_of("monte_carlo"),
    shell:
        "{params.ttepe} step monte_carlo {input:q}"
        " --start {wildcards.start} --stop {wildcards.stop} --out {output:q} 2> {log:q}"


rule sampling_error:
    """Table 2: bias and SE over those replicates."""
    input:
        job=job_file("sampling_error"),
        draws=shards_of("monte_carlo"),
    output:
        directory(f"{PAPER_STEPS}/sampling_error"),
    log:
        f"{PAPER_WORK}/logs/sampling_error.log",
    benchmark:
        f"{PAPER_WORK}/benchmarks/sampling_error.tsv"
    priority: 1
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory("sampling_error"),
        runtime=minutes("sampling_error"),
    params:
        ttepe=ttepe,
        settings=settings_of("sampling_error"),
        code=code_of("sampling_error"),
    shell:
        "{params.ttepe} step sampling_error {input:q} --out {output:q} 2> {log:q}"


rule ae_sensitivity:
    """Table 3: bias under a wrong age of complete eligibility."""
    input:
        job=job_file("ae_sensitivity"),
    output:
        directory(f"{PAPER_STEPS}/ae_sensitivity"),
    log:
        f"{PAPER_WORK}/logs/ae_sensitivity.log",
    benchmark:
        f"{PAPER_WORK}/benchmarks/ae_sensitivity.tsv"
    priority: 1
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory("ae_sensitivity"),
        runtime=minutes("ae_sensitivity"),
    params:
        ttepe=ttepe,
        settings=settings_of("ae_sensitivity"),
        code=code_of("ae_sensitivity"),
    shell:
        "{params.ttepe} step ae_sensitivity {input:q} --out {output:q} 2> {log:q}"


rule subgroup_misspecification:
    """Table 4: bias with two unlabelled subgroups."""
    input:
        job=job_file("subgroup_misspecification"),
    output:
        directory(f"{PAPER_STEPS}/subgroup_misspecification"),
    log:
        f"{PAPER_WORK}/logs/subgroup_misspecification.log",
    benchmark:
        f"{PAPER_WORK}/benchmarks/subgroup_misspecification.tsv"
    priority: 1
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory("subgroup_misspecification"),
        runtime=minutes("subgroup_misspecification"),
    params:
        ttepe=ttepe,
        settings=settings_of("subgroup_misspecification"),
        code=code_of("subgroup_misspecification"),
    shell:
        "{params.ttepe} step subgroup_misspecification {input:q} --out {output:q} 2> {log:q}"


rule tables:
    """Put one of the paper's tables among the results, without waiting for the others."""
    input:
        study=lambda wildcards: PAPER_STEPS / STUDY_OF[wildcards.table],
        cleared=f"{PAPER_WORK}/cleared",
    output:
        table=f"{PLAN.out / 'paper'}/{{table}}.csv",
        spare=f"{PLAN.out / 'paper' / COPIES}/{{table}}.csv",
    log:
        f"{PAPER_WORK}/logs/{{table}}.log",
    wildcard_constraints:
        table="|".join(STUDY_OF) if "paper" in PLAN.entries else NOTHING,
    localrule: True
    conda:
        ENVIRONMENT
    shell:
        "(cp {input.study:q}/{wildcards.table}.csv {output.spare:q}"
        " && cp {output.spare:q} {output.table:q}) 2> {log:q}"


rule comparison:
    """Set each published number beside ours, and draw the papers' figures."""
    input:
        job=job_file("report"),
        studies=[PAPER_STEPS / name for name in METHODS["paper"].report_needs],
    output:
        job_report(PAPER_WORK, "paper"),
    log:
        f"{PAPER_WORK}/logs/report.log",
    benchmark:
        f"{PAPER_WORK}/benchmarks/report.tsv"
    conda:
        ENVIRONMENT
    resources:
        mem_mb=memory("comparison"),
        runtime=minutes("comparison"),
    params:
        ttepe=ttepe,
        settings=settings_of("report"),
        code=code_of("report"),
        results=results_folder,
    shell:
        "{params.ttepe} step report {input:q}"
        " --cores {threads} --results {params.results:q} --out {output:q} 2> {log:q}"
