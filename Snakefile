# The workflow catalog looks for workflow/Snakefile; this one serves those who look here.


include: "workflow/Snakefile"
