"""Whom to call: the proposals that still stand, and the new ones of this morning."""
