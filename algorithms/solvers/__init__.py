"""From candidates to an answer and its proof."""
