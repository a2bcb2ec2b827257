"""Running reports and batches of them, each job in a process that can be ended from outside.

A batch passes through these modules in order. A single report starts at `publishing`.

batch_file       reads the YAML file, and gives one entry for each job
batch_plan       checks the entries, and makes a named `Job` of each
publishing       runs the jobs that an output folder does not answer yet, and moves their files in
supervisor       hands each job to a worker process, and ends it if it overruns
worker           is that process, and makes the job's files
notebook_kernel  executes a report's template for the worker
batch_summary    writes the index page and the table of all results
"""
