/* The point of the unit disc that is nearest to (2, 1), with y at least 0.6, by Ipopt's C interface.
 *
 *     cc nearest_point.c $(pkg-config --cflags --libs ipopt) && ./a.out
 */
#include <stdio.h>

#include "IpStdCInterface.h"

static bool distance(int n, double *x, bool new_x, double *f, void *data) {
    const double *target = data;
    *f = 0;
    for (int i = 0; i < n; i++) *f += (x[i] - target[i]) * (x[i] - target[i]);
    return true;
}

static bool gradient(int n, double *x, bool new_x, double *entries, void *data) {
    const double *target = data;
    for (int i = 0; i < n; i++) entries[i] = 2 * (x[i] - target[i]);
    return true;
}

static bool disc(int n, double *x, bool new_x, int m, double *g, void *data) {
    g[0] = x[0] * x[0] + x[1] * x[1];
    return true;
}

static bool jacobian(int n, double *x, bool new_x, int m, int count, int *rows, int *columns,
                     double *values, void *data) {
    for (int i = 0; i < count; i++) {
        if (values) values[i] = 2 * x[i];
        else rows[i] = 0, columns[i] = i;
    }
    return true;
}

static bool hessian(int n, double *x, bool new_x, double weight, int m, double *lambda,
                    bool new_lambda, int count, int *rows, int *columns, double *values, void *data) {
    for (int i = 0; i < count; i++) {
        if (values) values[i] = 2 * weight + 2 * lambda[0];
        else rows[i] = columns[i] = i;
    }
    return true;
}

int main(void) {
    double target[] = {2, 1}, x[] = {0, 1}, multiplier;
    double x_lower[] = {-1e19, 0.6}, x_upper[] = {1e19, 1e19}, g_lower = -1e19, g_upper = 1;

    IpoptProblem problem = CreateIpoptProblem(2, x_lower, x_upper, 1, &g_lower, &g_upper, 2, 2, 0,
                                              distance, disc, gradient, jacobian, hessian);
    if (!problem || !AddIpoptNumOption(problem, "tol", 1e-10)) return 2;
    int status = IpoptSolve(problem, x, NULL, NULL, &multiplier, NULL, NULL, target);
    FreeIpoptProblem(problem);

    printf("x = %.6f, y = %.6f, multiplier = %.6f\n", x[0], x[1], multiplier);
    return status != Solve_Succeeded;
}
