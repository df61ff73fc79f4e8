"""Job scheduling (L. Barth et al.): one time-indexed formulation, and a search beside it.

    windows      how early and late each job can be, given its links
    options      every start, mode, length and ramp that a batch can have
    formulation  the MILP's columns and rows, from `batches`, `pausing` and `links`
    first_fit    a quick schedule to start from
    rounding     a better one, from the linear relaxation
    refusals     why a live job does not fit
    faults       the independent check of any runs

The live plant and problems in whole steps share those. The rest serves only the latter:

    problem      such a problem, and a schedule for it
    program      its MILP: the formulation with stores and an objective
    judging      a schedule's faults and its true objective
    extremes     the range of its load, and a crude bound
    bounds       a Lagrangian bound on its peak
    strategies   what each of two cores does with its time; they meet at an `exchange`
    slices       the MILP for a few jobs at a time
    turns        how these three share a core:
    search       local search over a `landscape`, compiled in `kernel`
    bisection    a `beam` search for the lowest peak of a `packing`, led by `odds` and `messages`
    reasoning    clause learning on an `encoding` of the rules, in each job's `literals`
"""
