"""Every sentence, table, plot and page. Runs nothing."""
