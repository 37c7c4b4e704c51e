/* External functions for the tests. They reach ASL's services by their places in its table. */
#include <math.h>
#include <stdio.h>
#include <string.h>

typedef struct Exports Exports;
typedef struct {
    int n, nr, *at;
    double *ra;
    const char **sa;
    double *derivs, *hes;
    char *dig;
    void *info;
    Exports *exports;
    void *unused[2];
    const char *message;
    void *memory;
} Arguments;

struct Exports {
    FILE *errors;
    void (*add)(const char *, double (*)(Arguments *), int, int, void *, Exports *);
    long date;
    int (*fprintf)(FILE *, const char *, ...);
    void *from_printf[7];
    void (*at_exit)(Exports *, void (*)(void *), void *);
    void (*at_reset)(Exports *, void (*)(void *), void *);
    void *(*allocate)(void *, size_t);
    void *from_tables[2];
    void (*sort)(void *, size_t, size_t, int (*)(const void *, const void *, void *), void *);
    void *from_stdin[34];
    char *(*getenv)(const char *);
    void *from_break[2];
    int (*snprintf)(char *, size_t, const char *, ...);
};

/* The product of powers of its numbers: the first to the power 1, the second to 2, and so on. */
static double monomial(Arguments *a) {
    double value = 1;
    for (int i = 0; i < a->nr; i++) value *= pow(a->ra[i], i + 1);
    for (int j = 0; a->derivs && j < a->nr; j++) {
        int is_unused = a->dig && a->dig[j];
        a->derivs[j] = is_unused ? NAN : (j + 1) * value / a->ra[j];
        for (int i = 0; a->hes && i <= j; i++)
            a->hes[i + j * (j + 1) / 2] = a->derivs[j] * (i + 1 - (i == j)) / a->ra[i];
    }
    return value;
}

/* property(substance, temperature, phase) is a constant times the temperature's logarithm. */
static double property(Arguments *a) {
    const char *substance = a->sa[-1 - a->at[0]], *phase = a->sa[-1 - a->at[2]];
    double t = a->ra[a->at[1]], factor = *(double *)a->info * strlen(phase);
    if (strcmp(substance, "water #1") || t <= 0) {
        char *message = a->exports->allocate(a->memory, 80);
        a->exports->snprintf(message, 80, "no data for %s at %g K", substance, t);
        a->message = message;
        return 0;
    }
    if (a->derivs) a->derivs[0] = factor / t;
    if (a->hes) a->hes[0] = -factor / t / t;
    return factor * log(t);
}

static double rough(Arguments *a) {
    if (a->hes) return a->message = "\"no second derivatives", 0;
    if (a->derivs) a->derivs[0] = sinh(a->ra[0]);
    return cosh(a->ra[0]);
}

static int by_size(const void *first, const void *second, void *sign) {
    double difference = *(const double *)first - *(const double *)second;
    return *(int *)sign * ((difference > 0) - (difference < 0));
}

/* Only its first argument may vary. */
static double largest(Arguments *a) {
    int falling = -1;
    double first = a->ra[0];
    a->exports->sort(a->ra, a->nr, sizeof(double), by_size, &falling);
    if (a->derivs) a->derivs[0] = a->ra[0] == first;
    return a->ra[0];
}

static Exports *host;
static void say(void *text) { host->fprintf(host->errors, "%s\n", (char *)text); }

void funcadd_ASL(Exports *exports) {
    static double factor = 2;
    host = exports;
    exports->add("monomial", monomial, 0, -2, NULL, exports);
    exports->add("property", property, 1, 3, &factor, exports);
    exports->add("rough", rough, 0, 1, NULL, exports);
    exports->add("largest", largest, 0, -2, NULL, exports);
    if (exports->getenv("SAY")) {
        say("loaded");
        exports->at_exit(exports, say, "exit");
        exports->at_reset(exports, say, "reset");
    }
}
