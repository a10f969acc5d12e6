"""Step 4: the fitted function. Its evaluation, its report and its saved form.

It hands on a `Function`, and may import the steps before it.
"""
