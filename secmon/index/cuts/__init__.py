"""The paper's l1 LP: minimum cuts, their certificates, and the bounds that they give."""
