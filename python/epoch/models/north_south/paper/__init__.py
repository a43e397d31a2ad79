"""The paper's claims, and the experiments that judge them."""
