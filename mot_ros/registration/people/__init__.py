"""Registration from people's `outlines`, in a `still` pair or on their `walks`, where edges are too few."""
