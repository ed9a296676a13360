"""Ways of valuing a segment. Of those that apply to it, the one with the highest priority is used."""
