"""The paper's studies, rerun on generated weeks and conversations."""
