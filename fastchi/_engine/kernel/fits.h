/* How the search calls its routines, which fits_variant.h lists. It is part of kernel.h.
 *
 * Each routine takes a structure of nothing but Arguments, in the order of the call in
 * the Python module that has the same steps in NumPy. They are in double precision only.
 */

/* An array of contiguous rows, or a number. `None` is an array of no size. */
typedef struct {
    union {
        double *data;
        float *rough;
        int64_t *index;
        unsigned char *flags;
    };
    idx size, stride, rows, item_size;
    double number;
} Argument;

#define MOST_ARGUMENTS 48
#define MOST_RESULTS 8

/* `run` fills the arrays that are for output and its `results`. It returns 0, or -1 if
 * memory ran out. */
typedef struct {
    const char *name;
    int arguments, results;
    int (*run)(const Argument *, double *results);
} Routine;
