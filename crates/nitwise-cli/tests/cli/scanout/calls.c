// Makes libdrm's display calls where there is no display, and prints each result and errno.

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>
#include <xf86drmMode.h>

static void report(int result) { printf("%d %d, ", result, errno); }

int main(void) {
    int file = open("/dev/null", O_RDWR);
    drmModeAtomicReq *request = drmModeAtomicAlloc();
    drmModeAtomicAddProperty(request, 1, 2, 3);
    report(drmModeAtomicCommit(file, request, 0, NULL));
    report(drmModePageFlip(file, 1, 2, 0, NULL));
    report(drmModeSetCrtc(file, 1, 2, 0, 0, NULL, 0, NULL));
    report(drmModePageFlip(-1, 1, 2, 0, NULL));
    errno = EDOM;
    report(close(file));
}
