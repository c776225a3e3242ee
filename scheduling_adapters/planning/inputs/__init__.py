"""From a case table and a forecast to the problem of one scheduling day."""
