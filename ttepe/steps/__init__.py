"""The glue of each chain: read the files, call the method, describe the report.

A chain's module is named after its config section, and has
    compute(job) -> Result        read and estimate; `ttepe.store` can save the result
    describe(job, result) -> Report
    example(seed) -> DataFrame    a small synthetic table, where the chain reads one
"""
