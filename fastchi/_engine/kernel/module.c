/* The Python face of the kernel: it picks a variant, unpacks buffers and
 * releases the GIL. _kernel.pyi gives the signatures. Use only the stable ABI of
 * Python 3.11, which setup.py selects wherever there is one. */
#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include "kernel.h"

static const Variant *variants[4];
static int variant_count;

static void find_variants(void)
{
    variant_count = 0;
#ifdef HAVE_AVX2
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
#ifdef HAVE_AVX512
        if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq"))
            variants[variant_count++] = &fastchi_avx512;
#endif
        variants[variant_count++] = &fastchi_avx2;
    }
#endif
#ifdef __GNUC__
    variants[variant_count++] = &fastchi_baseline;
#endif
    variants[variant_count++] = &fastchi_scalar;
}

/* The converters below are for the "O&" format. The argument tuple keeps the
 * arrays alive during a call, so each view is released at once. */

static int to_variant(PyObject *name, void *out)
{
    for (int i = 0; i < variant_count; i++) {
        if (PyUnicode_Check(name) &&
            !PyUnicode_CompareWithASCIIString(name, variants[i]->name)) {
            *(const Variant **)out = variants[i];
            return 1;
        }
    }
    PyErr_Format(PyExc_ValueError, "this machine has no kernel variant %R", name);
    return 0;
}

typedef struct {
    void *data;
    idx rows, size, stride, item_size;
} Array;

/* An array of one or two dimensions whose rows are contiguous. */
static int to_array(PyObject *object, void *out)
{
    Py_buffer view;
    if (PyObject_GetBuffer(object, &view, PyBUF_STRIDES)) return 0;
    const int last = view.ndim - 1;
    const int fits = (last == 0 || last == 1) &&
                     (view.shape[last] < 2 || view.strides[last] == view.itemsize);
    if (fits)
        *(Array *)out = (Array){view.buf, last ? view.shape[0] : 1, view.shape[last],
                                view.strides[0] / view.itemsize, view.itemsize};
    else PyErr_SetString(PyExc_ValueError, "the kernel needs arrays with contiguous rows");
    PyBuffer_Release(&view);
    return fits;
}

static Rows rows_of(Array array) { return (Rows){array.data, array.size, array.stride}; }

/* An output of floats asks for the ROUGH build. */
static const Variant *build_for(const Variant *variant, Array output)
{
    return output.item_size == sizeof(float) ? variant->rough : variant;
}

static int to_points(PyObject *fields, void *out)
{
    Array head, tail, amplitudes, stop;
    if (!PyArg_ParseTuple(fields, "O&O&O&O&", to_array, &head, to_array, &tail, to_array,
                          &amplitudes, to_array, &stop))
        return 0;
    *(Points *)out =
        (Points){head.size,           head.data,         tail.data, amplitudes.data,
                 amplitudes.rows - 1, amplitudes.stride, stop.data};
    return 1;
}

static int to_plan(PyObject *fields, void *out)
{
    Py_ssize_t cells, segment;
    Array window, roots, modes, scales;
    if (!PyArg_ParseTuple(fields, "nnO&O&O&O&", &cells, &segment, to_array, &window, to_array,
                          &roots, to_array, &modes, to_array, &scales))
        return 0;
    const char *second_row = (char *)scales.data + scales.stride * scales.item_size;
    *(Plan *)out = (Plan){cells,      segment,     window.data,           roots.data,
                          modes.data, scales.data, (const void *)second_row};
    return 1;
}

static int to_regular(PyObject *fields, void *out)
{
    Regular *scan = out;
    Array subsets, prepared;
    if (!PyArg_ParseTuple(fields, "O&O&O&ddO&", to_points, &scan->points, to_array, &subsets,
                          to_plan, &scan->plan, &scan->start, &scan->step, to_array, &prepared))
        return 0;
    scan->subsets = subsets.data, scan->subset_count = subsets.rows;
    scan->prepared = prepared.size ? prepared.data : NULL;
    return 1;
}

static int to_bands(PyObject *fields, void *out)
{
    Bands *bands = out;
    Array totals;
    if (!PyArg_ParseTuple(fields, "iddddO&", &bands->nterms, &bands->band, &bands->link,
                          &bands->linked, &bands->base, to_array, &totals))
        return 0;
    bands->count = totals.size;
    bands->totals = totals.data;
    return 1;
}

static int to_fit(PyObject *fields, void *out)
{
    Fit *fit = out;
    fit->bands = (Bands){0};
    return PyArg_ParseTuple(fields, "ippdd|O&", &fit->nterms, &fit->fit_mean, &fit->by_order,
                            &fit->sum_error, &fit->phase_error, to_bands, &fit->bands);
}

static int to_tables(PyObject *fields, void *out)
{
    double origin, step;
    Py_ssize_t series;
    Array entries, values, window;
    if (!PyArg_ParseTuple(fields, "ddnO&O&O&", &origin, &step, &series, to_array, &entries,
                          to_array, &values, to_array, &window))
        return 0;
    *(Tables *)out = (Tables){origin,          step,       series, entries.rows, entries.data,
                              rows_of(values), window.data};
    return 1;
}

static int to_maxima(PyObject *fields, void *out)
{
    Py_ssize_t first, size;
    Array places, heights;
    if (!PyArg_ParseTuple(fields, "nnO&O&", &first, &size, to_array, &places, to_array, &heights))
        return 0;
    *(Maxima *)out = (Maxima){places.size, first, size, places.data, heights.data};
    return 1;
}

#define RETURN_WITHOUT_GIL(call)                                                               \
    do {                                                                                       \
        PyThreadState *thread = PyEval_SaveThread();                                           \
        const int failed = (call);                                                             \
        PyEval_RestoreThread(thread);                                                          \
        return failed ? PyErr_NoMemory() : Py_NewRef(Py_None);                                 \
    } while (0)

static PyObject *batch_bytes(PyObject *module, PyObject *args)
{
    const Variant *variant;
    int is_rough;
    if (!PyArg_ParseTuple(args, "O&p", to_variant, &variant, &is_rough)) return NULL;
    return PyLong_FromSsize_t((is_rough ? variant->rough : variant)->batch_bytes);
}

static PyObject *prepare_regular(PyObject *module, PyObject *args)
{
    const Variant *variant;
    int is_rough;
    Regular scan;
    if (!PyArg_ParseTuple(args, "O&pO&", to_variant, &variant, &is_rough, to_regular, &scan))
        return NULL;
    RETURN_WITHOUT_GIL((is_rough ? variant->rough : variant)->prepare_regular(&scan));
}

static PyObject *scan_regular(PyObject *module, PyObject *args)
{
    const Variant *variant;
    Regular scan;
    Fit fit;
    Py_ssize_t first;
    Array power;
    if (!PyArg_ParseTuple(args, "O&O&O&nO&", to_variant, &variant, to_regular, &scan, to_fit,
                          &fit, &first, to_array, &power))
        return NULL;
    int status;
    Py_BEGIN_ALLOW_THREADS;
    status = build_for(variant, power)->scan_regular(&scan, &fit, first, rows_of(power), NULL);
    Py_END_ALLOW_THREADS;
    return status < 0 ? PyErr_NoMemory() : PyBool_FromLong(status);
}

static PyObject *rank_regular(PyObject *module, PyObject *args)
{
    const Variant *variant;
    Regular scan;
    Fit fit;
    Py_ssize_t count;
    Maxima best;
    if (!PyArg_ParseTuple(args, "O&O&O&nO&", to_variant, &variant, to_regular, &scan, to_fit,
                          &fit, &count, to_maxima, &best))
        return NULL;
    RETURN_WITHOUT_GIL(
        variant->rough->scan_regular(&scan, &fit, best.first, (Rows){NULL, count, 0}, &best));
}

static PyObject *tabulate(PyObject *module, PyObject *args)
{
    const Variant *variant;
    Points points;
    Plan plan;
    double step;
    Py_ssize_t first;
    Array polynomial, table;
    if (!PyArg_ParseTuple(args, "O&O&O&O&dnO&", to_variant, &variant, to_points, &points,
                          to_plan, &plan, to_array, &polynomial, &step, &first, to_array,
                          &table))
        return NULL;
    variant = build_for(variant, table);
    RETURN_WITHOUT_GIL(
        variant->tabulate(&points, &plan, polynomial.data, step, first, rows_of(table)));
}

static PyObject *scan_cycle(PyObject *module, PyObject *args)
{
    const Variant *variant;
    Tables tables;
    Fit fit;
    double start;
    Py_ssize_t period, advance, first;
    Array power;
    if (!PyArg_ParseTuple(args, "O&O&O&(dnn)nO&", to_variant, &variant, to_tables, &tables,
                          to_fit, &fit, &start, &period, &advance, &first, to_array, &power))
        return NULL;
    const Cycle cycle = {start, period, advance};
    variant = build_for(variant, power);
    RETURN_WITHOUT_GIL(variant->scan_cycle(&tables, &fit, &cycle, first, rows_of(power)));
}

static PyObject *rank_maxima(PyObject *module, PyObject *args)
{
    const Variant *variant;
    Array power;
    Py_ssize_t start, stop;
    Maxima best;
    if (!PyArg_ParseTuple(args, "O&O&nnO&", to_variant, &variant, to_array, &power, &start, &stop,
                          to_maxima, &best))
        return NULL;
    variant = build_for(variant, power);
    RETURN_WITHOUT_GIL(variant->rank_maxima(rows_of(power), power.rows, start, stop, &best));
}

static PyObject *scan_tables(PyObject *module, PyObject *args)
{
    const Variant *variant;
    Tables tables;
    Fit fit;
    Array frequency, power;
    if (!PyArg_ParseTuple(args, "O&O&O&O&O&", to_variant, &variant, to_tables, &tables, to_fit,
                          &fit, to_array, &frequency, to_array, &power))
        return NULL;
    RETURN_WITHOUT_GIL(variant->scan_tables(&tables, &fit, frequency.data, rows_of(power)));
}

static PyObject *scan_direct(PyObject *module, PyObject *args)
{
    const Variant *variant;
    Points points;
    Fit fit;
    Array frequency, power;
    if (!PyArg_ParseTuple(args, "O&O&O&O&O&", to_variant, &variant, to_points, &points, to_fit,
                          &fit, to_array, &frequency, to_array, &power))
        return NULL;
    RETURN_WITHOUT_GIL((fit.bands.count ? variant->scan_qr : variant->scan_direct)(
        &points, &fit, frequency.data, rows_of(power)));
}

static PyObject *lanes(PyObject *module, PyObject *unused)
{
    PyObject *result = PyDict_New();
    for (int i = 0; result && i < variant_count; i++) {
        PyObject *count = PyLong_FromLong(variants[i]->lanes);
        if (!count || PyDict_SetItemString(result, variants[i]->name, count)) Py_CLEAR(result);
        Py_XDECREF(count);
    }
    return result;
}

static PyObject *scan_walk(PyObject *module, PyObject *args)
{
    const Variant *variant;
    Points points;
    Py_ssize_t constants;
    Fit fit;
    double step;
    Array filter, frequency, power;
    if (!PyArg_ParseTuple(args, "O&O&O&nO&O&dO&", to_variant, &variant, to_points, &points,
                          to_array, &filter, &constants, to_fit, &fit, to_array, &frequency,
                          &step, to_array, &power))
        return NULL;
    RETURN_WITHOUT_GIL(variant->scan_walk(&points, rows_of(filter), constants, &fit,
                                          frequency.data, step, rows_of(power)));
}

#include "routines_module.h"

static PyMethodDef methods[] = {
    {"batch_bytes", batch_bytes, METH_VARARGS, NULL},
    {"prepare_regular", prepare_regular, METH_VARARGS, NULL},
    {"scan_regular", scan_regular, METH_VARARGS, NULL},
    {"rank_regular", rank_regular, METH_VARARGS, NULL},
    {"tabulate", tabulate, METH_VARARGS, NULL},
    {"scan_cycle", scan_cycle, METH_VARARGS, NULL},
    {"rank_maxima", rank_maxima, METH_VARARGS, NULL},
    {"scan_tables", scan_tables, METH_VARARGS, NULL},
    {"scan_direct", scan_direct, METH_VARARGS, NULL},
    {"scan_walk", scan_walk, METH_VARARGS, NULL},
    {"run", (PyCFunction)(void (*)(void))run, METH_FASTCALL, NULL},
    {"lanes", lanes, METH_NOARGS, NULL},
    {NULL, NULL, 0, NULL},
};

static struct PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_kernel",
                                        .m_size = -1, .m_methods = methods};

PyMODINIT_FUNC PyInit__kernel(void)
{
    find_variants();
    PyObject *module = PyModule_Create(&definition);
    if (module &&
        (PyModule_AddIntMacro(module, EXACT_WIDTH) ||
         PyModule_AddIntMacro(module, EXACT_TERMS) ||
         PyModule_AddIntMacro(module, ROUGH_WIDTH) ||
         PyModule_AddIntMacro(module, ROUGH_TERMS) || PyModule_AddIntMacro(module, BATCH) ||
         PyModule_AddIntMacro(module, GROUP)))
        Py_CLEAR(module);
#ifdef Py_GIL_DISABLED
    /* The only state is the list of variants, which does not change after this call. */
    if (module) PyUnstable_Module_SetGIL(module, Py_MOD_GIL_NOT_USED);
#endif
    return module;
}
