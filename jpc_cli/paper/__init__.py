"""The paper's results, behind `jpc paper`: their numbers, claims and figures."""
