/* Makes the call that FAILING_CALL names fail on an unfinished output, as NFS does over a quota. */
#define _GNU_SOURCE
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

static int call(const char *name, long number, int descriptor) {
    char link[64], path[4096] = {0};
    snprintf(link, sizeof link, "/proc/self/fd/%d", descriptor);
    int fails = readlink(link, path, sizeof path - 1) > 0 && strstr(path, ".partial") &&
                !strcmp(getenv("FAILING_CALL"), name);
    int status = syscall(number, descriptor);
    if (fails)
        errno = EDQUOT;
    return fails ? -1 : status;
}

int fsync(int descriptor) { return call("fsync", SYS_fsync, descriptor); }
int close(int descriptor) { return call("close", SYS_close, descriptor); }
