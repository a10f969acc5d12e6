"""From files to a `Survey`: finds them, opens each as a `Table`, picks its columns, joins them."""
