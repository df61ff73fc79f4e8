"""A search that learns from its dead ends, for clauses and weighted sums of literals.

It is the conflict-driven clause learning of SAT solvers, with sums that explain their deductions
when asked, as in Ohrimenko, Stuckey and Codish, *Propagation via lazy clause generation*.

Variable v has the literals 2 v and, negated, 2 v + 1. So `literal ^ 1` is a literal's opposite.
"""
