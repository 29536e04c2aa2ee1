/* Preloaded into the service. It notes what each write to a SQLite database replaces, and where each flush falls,
 * in a file whose name ends in ".undo". power.rs reads that file to take back what was never flushed.
 *
 * A note is three 64-bit numbers and then some bytes. For a write they are the file's size before it, an offset and
 * a length, followed by the bytes that were there. For a flush they are -1, the size of the notes when it began, and 0.
 */
#define _GNU_SOURCE
#include <fcntl.h>
#include <limits.h>
#include <pthread.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

/* A slow flush leaves time for an answer that comes too early to get out. */
#define FLUSH_MICROSECONDS 3000

static pthread_mutex_t changing = PTHREAD_MUTEX_INITIALIZER;

/* Gives -1 for any file but the database and its WAL. */
static int open_notes(int file) {
    char link[64], path[PATH_MAX + 8] = {0};
    snprintf(link, sizeof link, "/proc/self/fd/%d", file);
    const char *ending = readlink(link, path, PATH_MAX) > 0 ? strrchr(path, '.') : NULL;
    if (!ending || (strcmp(ending, ".db") && strcmp(ending, ".db-wal"))) return -1;
    return open(strcat(path, ".undo"), O_WRONLY | O_APPEND | O_CREAT, 0600);
}

static int64_t size_of(int file) {
    struct stat status;
    if (fstat(file, &status)) abort();
    return status.st_size;
}

/* Notes up to `length` bytes of the file, from `offset`. */
static void note_bytes(int file, int64_t offset, int64_t length) {
    int notes = open_notes(file);
    if (notes < 0) return;
    int64_t size = size_of(file), rest = size > offset ? size - offset : 0;
    int64_t head[3] = {size, offset, length < rest ? length : rest}, total = sizeof head + head[2];
    char *note = memcpy(malloc(total), head, sizeof head);
    if (pread(file, note + sizeof head, head[2], offset) != head[2] || write(notes, note, total) != total) abort();
    free(note);
    close(notes);
}

ssize_t pwrite64(int file, const void *bytes, size_t length, off64_t offset) {
    pthread_mutex_lock(&changing);
    note_bytes(file, offset, length);
    ssize_t written = syscall(SYS_pwrite64, file, bytes, length, offset);
    pthread_mutex_unlock(&changing);
    return written;
}

int ftruncate64(int file, off64_t size) {
    pthread_mutex_lock(&changing);
    note_bytes(file, size, INT64_MAX);
    int result = syscall(SYS_ftruncate, file, size);
    pthread_mutex_unlock(&changing);
    return result;
}

/* The real flush is left out, since the test itself decides what survives. */
int fsync(int file) {
    int notes = open_notes(file);
    if (notes < 0) return 0;
    pthread_mutex_lock(&changing);
    int64_t note[3] = {-1, size_of(notes), 0};
    pthread_mutex_unlock(&changing);
    usleep(FLUSH_MICROSECONDS);
    if (write(notes, note, sizeof note) != sizeof note) abort();
    return close(notes);
}

int fdatasync(int file) { return fsync(file); }
