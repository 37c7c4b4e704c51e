/* How a solve ends, with Ipopt's names and numbers. etrsqp returns those that have a comment. */
#ifndef ETRSQP_IPOPT_RETURN_CODES_H
#define ETRSQP_IPOPT_RETURN_CODES_H

enum ApplicationReturnStatus {
    Solve_Succeeded = 0,                    /* optimal */
    Solved_To_Acceptable_Level = 1,         /* optimal to a looser tolerance than tol */
    Infeasible_Problem_Detected = 2,        /* at a local minimum of the violation */
    Search_Direction_Becomes_Too_Small = 3, /* stalled */
    Diverging_Iterates = 4,                 /* unbounded, or beyond diverging_iterates_tol */
    User_Requested_Stop = 5,                /* the intermediate callback returned false */
    Feasible_Point_Found = 6,
    Maximum_Iterations_Exceeded = -1, /* max_iter */
    Restoration_Failed = -2,
    Error_In_Step_Computation = -3,
    Maximum_CpuTime_Exceeded = -4,  /* max_cpu_time, which is measured by the clock */
    Maximum_WallTime_Exceeded = -5, /* max_wall_time */
    Not_Enough_Degrees_Of_Freedom = -10,
    Invalid_Problem_Definition = -11, /* a null pointer, crossed bounds or an index out of range */
    Invalid_Option = -12,             /* a bad option file, or eval_h gave no positions */
    Invalid_Number_Detected = -13,    /* a start or a function that is not finite */
    Unrecoverable_Exception = -100,   /* eval_jac_g gave no positions */
    NonIpopt_Exception_Thrown = -101,
    Insufficient_Memory = -102,
    Internal_Error = -199 /* a bug in etrsqp */
};

/* The first argument of the intermediate callback. */
enum AlgorithmMode { RegularMode = 0, RestorationPhaseMode = 1 };

#endif
