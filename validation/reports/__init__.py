"""Results for people and for CI servers: plots, one-page HTML reports, and JUnit XML."""
