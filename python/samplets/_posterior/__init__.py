"""Step 4: the fitted function, the errors of that function, its report and its saved form.

It hands on a `Model`.
"""
