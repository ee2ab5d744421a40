/* Reads lines of plain numbers into a table. It judges nothing: at any other line it stops, and
 * table.py decides what that line means. Every loop ends at a line feed, and the text ends in one. */
#define Py_LIMITED_API 0x030B0000
#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#define UNUSED 255
#define MAX_DIGITS 19 /* fit in 64 bits */
#define MAX_POWER 22  /* the largest power of ten that a double holds exactly */

static const double POWERS[MAX_POWER + 1] = {1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                             1e8,  1e9,  1e10, 1e11, 1e12, 1e13, 1e14, 1e15,
                                             1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};

typedef struct {
    char separator; /* a space stands for any run of spaces and tabs */
    char mark;      /* the decimal mark, or 0 while it is unknown */
    const uint8_t *slots;
    Py_ssize_t columns;
} format;

static inline bool is_digit(char c) { return c >= '0' && c <= '9'; }

static inline const char *skip_padding(const char *at, char separator)
{
    while (*at == ' ' || (*at == '\t' && separator != '\t'))
        at++;
    return at;
}

/* Like all the readers below, returns the place after what it read, or NULL if that is not plain. */
static inline const char *read_exponent(const char *at, int *power)
{
    bool negative = *at == '-';
    at += negative || *at == '+';
    int exponent = 0, digits = 0;
    for (; is_digit(*at) && digits < 4; at++, digits++)
        exponent = 10 * exponent + (*at - '0');
    *power += negative ? -exponent : exponent;
    return digits ? at : NULL;
}

static inline const char *read_number(const char *at, char mark, double *value)
{
    bool negative = *at == '-';
    at += negative | (*at == '+');
    uint64_t whole = 0;
    int digits = 0, power = 0;
    for (; is_digit(*at); at++) {
        if (++digits > MAX_DIGITS)
            return NULL;
        whole = 10 * whole + (uint64_t)(*at - '0');
    }
    if (mark && *at == mark) {
        for (at++; is_digit(*at); at++) {
            if (whole < UINT64_MAX / 10 - 1 && power > -2 * MAX_POWER) {
                whole = 10 * whole + (uint64_t)(*at - '0');
                power--;
            } else if (!whole) {
                return NULL;
            }
        }
    }
    if (!digits && !power)
        return NULL;
    if ((*at == 'e' || *at == 'E') && !(at = read_exponent(at + 1, &power)))
        return NULL;
    if (power > MAX_POWER || power < -2 * MAX_POWER)
        return NULL;
    double size = (double)whole;
    if (power < -MAX_POWER) {
        size /= POWERS[MAX_POWER];
        power += MAX_POWER;
    }
    size = power < 0 ? size / POWERS[-power] : size * POWERS[power];
    *value = size * (1 - 2 * negative); /* signs are random, so a branch would be mispredicted */
    return at;
}

/* Stops at anything that could make table.py see other cells, or a comment. */
static inline const char *skip_text(const char *at, char stop)
{
    for (; *at != stop && *at != '\n' && *at != '"' && *at != '#'; at++)
        if (stop == ' ' && (*at < '!' || *at > '~' || *at == '(' || *at == '['))
            break;
    return at;
}

static inline const char *read_cell(const char *at, const format *f, uint8_t slot, double *row)
{
    bool quoted = *at == '"';
    at += quoted;
    if (slot == UNUSED)
        at = skip_text(at, quoted ? '"' : f->separator);
    else
        at = read_number(at, quoted || f->mark != f->separator ? f->mark : 0, row + slot);
    return !at || (quoted && *at != '"') ? NULL : at + quoted;
}

static const char *read_line(const char *at, const format *f, double *row)
{
    at = skip_padding(at, f->separator);
    for (Py_ssize_t column = 0; column < f->columns; column++) {
        const char *end = *at == '\n' && f->separator == ' '
                              ? NULL
                              : read_cell(at, f, f->slots[column], row);
        if (!end)
            return NULL;
        at = skip_padding(end, f->separator);
        if (column + 1 == f->columns)
            break;
        if (f->separator == ' ' ? at == end : *at != f->separator)
            return NULL;
        at = skip_padding(at + (f->separator != ' '), f->separator);
    }
    while (*at == f->separator || *at == ' ')
        at++;
    return *at == '\n' ? at + 1 : NULL;
}

static bool fits(const format *f, const Py_buffer *table, Py_ssize_t row)
{
    if (table->ndim != 2 || strcmp(table->format, "d") || row < 0 || table->shape[1] < 1 ||
        f->separator == '\n' || f->mark == '\n')
        return false;
    for (Py_ssize_t column = 0; column < f->columns; column++)
        if (f->slots[column] != UNUSED && f->slots[column] >= table->shape[1])
            return false;
    return true;
}

static PyObject *fill(const char *text, Py_ssize_t size, Py_ssize_t offset, long long line,
                      const format *f, const Py_buffer *table, Py_ssize_t row)
{
    const char *at = text + offset;
    bool is_ended = size && text[size - 1] == '\n';
    for (; is_ended && at < text + size && row < table->shape[0]; line++) {
        if (*at == '\n') {
            at++;
            continue;
        }
        double *cells = (double *)table->buf + row * table->shape[1];
        const char *next = read_line(at, f, cells);
        if (!next)
            break;
        cells[0] = (double)line;
        at = next;
        row++;
    }
    return Py_BuildValue("nLn", (Py_ssize_t)(at - text), line, row);
}

static PyObject *scan(PyObject *Py_UNUSED(module), PyObject *args)
{
    const char *text, *marks;
    Py_ssize_t size, offset, mark_count, row;
    long long line;
    PyObject *slots, *array, *result = NULL;
    Py_buffer table;
    if (!PyArg_ParseTuple(args, "y#nLy#YOn", &text, &size, &offset, &line, &marks, &mark_count,
                          &slots, &array, &row) ||
        PyObject_GetBuffer(array, &table, PyBUF_C_CONTIGUOUS | PyBUF_FORMAT | PyBUF_WRITABLE) < 0)
        return NULL;
    format f = {mark_count == 2 ? marks[0] : '\n', mark_count == 2 ? marks[1] : '\n',
                (const uint8_t *)PyByteArray_AsString(slots), PyByteArray_Size(slots)};
    if (offset >= 0 && offset <= size && fits(&f, &table, row))
        result = fill(text, size, offset, line, &f, &table, row);
    else
        PyErr_SetString(PyExc_ValueError, "the text, the slots and the table do not match");
    PyBuffer_Release(&table);
    return result;
}

static PyMethodDef METHODS[] = {
    {"scan", scan, METH_VARARGS,
     "scan(text, offset, line, marks, slots, table, row) -> (offset, line, row)\n\n"
     "Fills the table from `row` on with each line's number, and each column at its slot.\n"
     "`marks` is the separator and the decimal mark. Returns where it stopped."},
    {0},
};

static PyModuleDef MODULE = {PyModuleDef_HEAD_INIT, .m_name = "_scan", .m_methods = METHODS};

PyMODINIT_FUNC PyInit__scan(void) { return PyModuleDef_Init(&MODULE); }
