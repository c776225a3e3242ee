"""The scheduling commands, which join ``los`` through entry points."""
