"""Writing a first game file, from a table or a few costs."""
