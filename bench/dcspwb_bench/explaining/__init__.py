"""Why one policy costs more than another on one stream, and the page that shows it."""
