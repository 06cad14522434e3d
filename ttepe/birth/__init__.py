"""Time-to-event prevalence estimation (MacInnis 2021).

Arrays on the Lexis grid are [age, cohort, replicate]. With replicates last, every step of the
recursion is a pass over contiguous memory.
"""
