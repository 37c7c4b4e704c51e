/* etrsqp behind the C interface of Ipopt 3.14. It solves
 *
 *     minimize f(x)  subject to  x_L <= x <= x_U  and  g_L <= g(x) <= g_U,
 *
 * with n variables and m constraints. At a solution, grad f + J' mult_g - mult_x_L + mult_x_U = 0.
 *
 * A function that refuses its arguments says why on standard error. Different problems may be
 * solved on different threads at once, and callbacks run on the thread that called IpoptSolve.
 */
#ifndef ETRSQP_IPOPT_C_INTERFACE_H
#define ETRSQP_IPOPT_C_INTERFACE_H

#include <stdbool.h>

#include "IpReturnCodes.h"
#include "IpoptConfig.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef double ipnumber;
typedef int ipindex;
typedef void *UserDataPtr;
typedef struct IpoptProblemInfo *IpoptProblem;

/* The names that programs for older releases use. */
typedef ipnumber Number;
typedef ipindex Index;
typedef int Int;
typedef bool Bool;
#ifndef TRUE
#define TRUE 1
#endif
#ifndef FALSE
#define FALSE 0
#endif

/* Callbacks return false where they are undefined, and must not throw. new_x is false if the call
 * before had the same x, and new_lambda likewise. No x lies outside its bounds. */
typedef bool (*Eval_F_CB)(ipindex n, ipnumber *x, bool new_x, ipnumber *f, UserDataPtr data);
typedef bool (*Eval_Grad_F_CB)(ipindex n, ipnumber *x, bool new_x, ipnumber *gradient,
                               UserDataPtr data);
typedef bool (*Eval_G_CB)(ipindex n, ipnumber *x, bool new_x, ipindex m, ipnumber *g,
                          UserDataPtr data);

/* These two write the positions of their entries if values is null, and otherwise the values.
 * Entries with the same position are added. The Hessian is one triangle of that of
 * obj_factor f + lambda' g. */
typedef bool (*Eval_Jac_G_CB)(ipindex n, ipnumber *x, bool new_x, ipindex m, ipindex entries,
                              ipindex *rows, ipindex *columns, ipnumber *values, UserDataPtr data);
typedef bool (*Eval_H_CB)(ipindex n, ipnumber *x, bool new_x, ipnumber obj_factor, ipindex m,
                          ipnumber *lambda, bool new_lambda, ipindex entries, ipindex *rows,
                          ipindex *columns, ipnumber *values, UserDataPtr data);

/* Gets the numbers of each row of the log, with zero for a "-". Returns false to stop the solve. */
typedef bool (*Intermediate_CB)(ipindex mode, ipindex iteration, ipnumber objective,
                                ipnumber inf_pr, ipnumber inf_du, ipnumber mu, ipnumber d_norm,
                                ipnumber regularization, ipnumber alpha_du, ipnumber alpha_pr,
                                ipindex ls_trials, UserDataPtr data);

/* Copies the bounds, of which those from 1e19 in size are none. Positions count from index_style,
 * which is 0 or 1. eval_h may be null, and so may all that is about constraints if m is 0.
 * Returns null if it refuses. */
IpoptProblem CreateIpoptProblem(ipindex n, const ipnumber *x_L, const ipnumber *x_U, ipindex m,
                                const ipnumber *g_L, const ipnumber *g_U, ipindex nele_jac,
                                ipindex nele_hess, ipindex index_style, Eval_F_CB eval_f,
                                Eval_G_CB eval_g, Eval_Grad_F_CB eval_grad_f,
                                Eval_Jac_G_CB eval_jac_g, Eval_H_CB eval_h);
void FreeIpoptProblem(IpoptProblem problem);

/* Each of these returns false if it refuses, and then changes nothing. */
bool AddIpoptStrOption(IpoptProblem problem, const char *key, const char *value);
bool AddIpoptNumOption(IpoptProblem problem, const char *key, ipnumber value);
bool AddIpoptIntOption(IpoptProblem problem, const char *key, ipindex value);
/* Empties the file. Each solve then adds its log to it. */
bool OpenIpoptOutputFile(IpoptProblem problem, const char *path, int print_level);
/* The factors count if nlp_scaling_method is user-scaling. They are positive, except that a
 * negative one for the objective maximizes it. Either array may be null. */
bool SetIpoptProblemScaling(IpoptProblem problem, ipnumber objective, const ipnumber *x_scaling,
                            const ipnumber *g_scaling);
/* Null removes the callback. */
bool SetIntermediateCallback(IpoptProblem problem, Intermediate_CB callback);

/* Starts from x, and from the multipliers too if warm_start_init_point is yes. Unless it refuses to
 * start, it writes the best point found. Any array but x may be null. */
enum ApplicationReturnStatus IpoptSolve(IpoptProblem problem, ipnumber *x, ipnumber *g,
                                        ipnumber *objective, ipnumber *mult_g, ipnumber *mult_x_L,
                                        ipnumber *mult_x_U, UserDataPtr data);

/* These two succeed only within the intermediate callback, and may call the other callbacks. Any
 * array may be null. With scaled, they apply the factors that you have given, and no others. */
bool GetIpoptCurrentIterate(IpoptProblem problem, bool scaled, ipindex n, ipnumber *x,
                            ipnumber *z_L, ipnumber *z_U, ipindex m, ipnumber *g, ipnumber *lambda);
bool GetIpoptCurrentViolations(IpoptProblem problem, bool scaled, ipindex n,
                               ipnumber *x_L_violation, ipnumber *x_U_violation,
                               ipnumber *compl_x_L, ipnumber *compl_x_U, ipnumber *grad_lag_x,
                               ipindex m, ipnumber *g_violation, ipnumber *compl_g);

/* The release in IpoptConfig.h. */
void GetIpoptVersion(int *major, int *minor, int *release);

#ifdef __cplusplus
}
#endif

#endif
