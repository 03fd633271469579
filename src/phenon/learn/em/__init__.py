"""EM and its relatives: the loop, the search for the best optimum, and the choice of K."""
