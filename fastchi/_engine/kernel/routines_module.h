/* The Python face of fits.h. It is part of module.c. */

static int to_array_argument(const Py_buffer *view, Argument *out)
{
    const int last = view->ndim - 1;
    *out = (Argument){{view->buf}, view->shape[last], view->shape[last], 1, view->itemsize, 0};
    int fits = out->size < 2 || view->strides[last] == view->itemsize;
    for (int axis = last - 1; axis >= 0; axis--) {
        const idx step = view->strides[axis] / view->itemsize;
        if (out->rows == 1 && view->shape[axis] > 1) out->stride = step;
        fits &= view->shape[axis] < 2 || step == out->stride * out->rows || !view->len;
        out->rows *= view->shape[axis];
    }
    if (!fits) PyErr_SetString(PyExc_ValueError, "the kernel needs evenly spaced, contiguous rows");
    return fits;
}

/* Append an argument, or each item of a tuple. Return 0 on failure. */
static int add_argument(PyObject *object, Argument *all, int *count)
{
    if (PyTuple_Check(object)) {
        for (Py_ssize_t i = 0, size = PyTuple_Size(object); i < size; i++) {
            if (!add_argument(PyTuple_GetItem(object, i), all, count)) return 0;
        }
        return 1;
    }
    if (*count == MOST_ARGUMENTS) return PyErr_SetString(PyExc_TypeError, "too many arguments"), 0;
    Argument *out = all + (*count)++;
    *out = (Argument){{NULL}, 0, 0, 0, 0, 0};
    if (object == Py_None) return 1;
    if (!PyFloat_Check(object) && PyObject_CheckBuffer(object)) {
        Py_buffer view;
        if (PyObject_GetBuffer(object, &view, PyBUF_STRIDES)) return 0;
        const int is_array = view.ndim > 0, fits = is_array && to_array_argument(&view, out);
        PyBuffer_Release(&view);
        if (is_array) return fits;
    }
    out->number = PyFloat_AsDouble(object);
    return out->number != -1 || !PyErr_Occurred();
}

static PyObject *run(PyObject *module, PyObject *const *args, Py_ssize_t size)
{
    const Variant *variant;
    if (size < 2) return PyErr_Format(PyExc_TypeError, "run needs a variant and a routine");
    if (!to_variant(args[0], &variant)) return NULL;
    const char *name = PyUnicode_AsUTF8AndSize(args[1], NULL);
    if (!name) return NULL;
    const Routine *routine = variant->routines;
    while (routine->name && strcmp(routine->name, name)) routine++;
    if (!routine->name) return PyErr_Format(PyExc_ValueError, "the kernel has no routine %s", name);

    Argument arguments[MOST_ARGUMENTS];
    int count = 0, failed;
    for (Py_ssize_t i = 2; i < size; i++) {
        if (!add_argument(args[i], arguments, &count)) return NULL;
    }
    if (count != routine->arguments)
        return PyErr_Format(PyExc_TypeError, "%s takes %d arguments, not %d", name,
                            routine->arguments, count);
    double results[MOST_RESULTS] = {0};
    Py_BEGIN_ALLOW_THREADS;
    failed = routine->run(arguments, results);
    Py_END_ALLOW_THREADS;
    PyObject *tuple = failed ? PyErr_NoMemory() : PyTuple_New(routine->results);
    for (int i = 0; tuple && i < routine->results; i++) {
        PyObject *number = PyFloat_FromDouble(results[i]);
        if (!number || PyTuple_SetItem(tuple, i, number)) Py_CLEAR(tuple);
    }
    return tuple;
}
