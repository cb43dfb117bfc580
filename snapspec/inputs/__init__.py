"""Turn the paths and values that a user gives into frames, options and calibrations. Every front end starts here."""
