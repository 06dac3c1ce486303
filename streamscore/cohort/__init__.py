"""Sum up many nights: a table with a row for each, a table of their cues, and a page that shows the group."""
