# The workflow catalog looks for workflow/Snakefile; this one serves those who look here.


include: "workflow/Snakefile"


# The first rule of an included file is not the default target.
rule default:
    input:
        rules.all.input,
