"""Registration from edges that both cameras see: `fields` describes them, `search` proposes and `blocks` refines."""
