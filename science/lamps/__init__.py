"""Light sources: their colour, their amount and how they render colours."""
