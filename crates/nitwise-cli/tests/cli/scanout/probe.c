// A libdrm program that knows nothing of colour. It takes commands on standard input, and answers
// each with one line. All its pictures are 64x64.
//
// Usage: probe atomic|legacy
//
// It reads state back by raw system calls, which a preloaded library does not see.

#include <drm_fourcc.h>
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>
#include <xf86drm.h>
#include <xf86drmMode.h>

enum { SIDE = 64, SLOTS = 4 };

struct picture {
    uint32_t format, handle, pitch, id;
    size_t size;
    void *pixels;
};

static int card, is_atomic, events;
static uint32_t crtc, connector, writeback, planes[3];
static struct picture slots[SLOTS], captured;
// 500 frames a second.
static drmModeModeInfo mode = {.clock = 3200, .hdisplay = SIDE, .hsync_start = 68, .hsync_end = 72, .htotal = 80,
                               .vdisplay = SIDE, .vsync_start = 68, .vsync_end = 72, .vtotal = 80};

static int raw(unsigned long request, void *argument) { return syscall(SYS_ioctl, card, request, argument) ? -errno : 0; }

// Lets a legacy probe see and do what an atomic one can, or stop doing so.
static void borrow_atomic(int is_on) {
    if (!is_atomic) raw(DRM_IOCTL_SET_CLIENT_CAP, &(struct drm_set_client_cap){DRM_CLIENT_CAP_ATOMIC, is_on});
}

static uint32_t property(uint32_t object, const char *name, uint64_t *value) {
    drmModeObjectProperties *list = drmModeObjectGetProperties(card, object, DRM_MODE_OBJECT_ANY);
    uint32_t found = 0;
    for (uint32_t i = 0; list && !found && i < list->count_props; i++) {
        drmModePropertyRes *known = drmModeGetProperty(card, list->props[i]);
        if (!strcmp(known->name, name)) found = known->prop_id;
        if (found && value) *value = list->prop_values[i];
        drmModeFreeProperty(known);
    }
    drmModeFreeObjectProperties(list);
    return found;
}

static void add(drmModeAtomicReq *request, uint32_t object, const char *name, uint64_t value) {
    drmModeAtomicAddProperty(request, object, property(object, name, NULL), value);
}

static uint32_t blob(const void *bytes, size_t size) {
    uint32_t id = 0;
    drmModeCreatePropertyBlob(card, bytes, size, &id);
    return id;
}

static int add_framebuffer(struct picture *picture) {
    return drmModeAddFB2(card, SIDE, SIDE, picture->format, (uint32_t[4]){picture->handle}, (uint32_t[4]){picture->pitch},
                         (uint32_t[4]){0}, &picture->id, 0);
}

static int create(struct picture *picture, uint32_t format, uint32_t bytes_per_pixel) {
    struct drm_mode_create_dumb dumb = {.width = SIDE, .height = SIDE, .bpp = 8 * bytes_per_pixel};
    drmIoctl(card, DRM_IOCTL_MODE_CREATE_DUMB, &dumb);
    struct drm_mode_map_dumb map = {.handle = dumb.handle};
    raw(DRM_IOCTL_MODE_MAP_DUMB, &map);
    void *pixels = mmap(NULL, dumb.size, PROT_READ | PROT_WRITE, MAP_SHARED, card, map.offset);
    *picture = (struct picture){format, dumb.handle, dumb.pitch, 0, (size_t)dumb.pitch * SIDE, pixels};
    return add_framebuffer(picture);
}

// Adds the same memory again, under a handle that was imported, as a GPU's buffer would be.
static int reimport(struct picture *picture, int has_modifier) {
    int file = -1;
    drmPrimeHandleToFD(card, picture->handle, DRM_RDWR, &file), drmCloseBufferHandle(card, picture->handle);
    drmPrimeFDToHandle(card, file, &picture->handle), close(file);
    return drmModeAddFB2WithModifiers(card, SIDE, SIDE, picture->format, (uint32_t[4]){picture->handle}, (uint32_t[4]){picture->pitch},
                                      (uint32_t[4]){0}, (uint64_t[4]){0}, &picture->id, has_modifier ? DRM_MODE_FB_MODIFIERS : 0);
}

static int transfer(struct picture *picture, const char *path, int is_saving) {
    int file = open(path, is_saving ? O_WRONLY | O_CREAT | O_TRUNC : O_RDONLY, 0600);
    ssize_t count = is_saving ? write(file, picture->pixels, picture->size) : read(file, picture->pixels, picture->size);
    close(file);
    return count == (ssize_t)picture->size ? 0 : -EIO;
}

static int is_ready(int file) { return poll(&(struct pollfd){.fd = file, .events = POLLIN}, 1, 20000) == 1; }

static void on_flip(int file, unsigned frame, unsigned seconds, unsigned microseconds, unsigned id, void *user_data) {
    (void)file, (void)frame, (void)seconds, (void)microseconds;
    events += id == crtc && user_data == &events ? 1 : 100;
}

static double microseconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * 1e6 + now.tv_nsec / 1e3;
}

static void place(drmModeAtomicReq *request, uint32_t plane, uint32_t framebuffer) {
    add(request, plane, "CRTC_ID", crtc), add(request, plane, "FB_ID", framebuffer);
    add(request, plane, "SRC_W", SIDE << 16), add(request, plane, "SRC_H", SIDE << 16);
    add(request, plane, "CRTC_W", SIDE), add(request, plane, "CRTC_H", SIDE);
}

static int commit(drmModeAtomicReq *request, uint32_t flags) {
    int result = drmModeAtomicCommit(card, request, flags, &events);
    drmModeAtomicFree(request);
    return result;
}

static int modeset(uint32_t framebuffer) {
    if (!is_atomic) return drmModeSetCrtc(card, crtc, framebuffer, 0, 0, &connector, 1, &mode);
    drmModeAtomicReq *request = drmModeAtomicAlloc();
    add(request, connector, "CRTC_ID", crtc), add(request, crtc, "MODE_ID", blob(&mode, sizeof mode));
    add(request, crtc, "ACTIVE", 1), place(request, planes[DRM_PLANE_TYPE_PRIMARY], framebuffer);
    return commit(request, DRM_MODE_ATOMIC_ALLOW_MODESET);
}

static int show_plane(uint32_t plane, uint32_t framebuffer, uint32_t flags) {
    if (!is_atomic) return drmModeSetPlane(card, plane, crtc, framebuffer, 0, 0, 0, SIDE, SIDE, 0, 0, SIDE << 16, SIDE << 16);
    drmModeAtomicReq *request = drmModeAtomicAlloc();
    place(request, plane, framebuffer);
    return commit(request, flags);
}

// Fails unless just one event comes, with its user data, and an atomic flip's out-fence signals.
static int flip(uint32_t framebuffer, double *spent) {
    static uint32_t fb_id, out_fence_ptr;
    uint32_t primary = planes[DRM_PLANE_TYPE_PRIMARY];
    int fence = -1;
    drmModeAtomicReq *request = drmModeAtomicAlloc();
    if (is_atomic && !fb_id) fb_id = property(primary, "FB_ID", NULL), out_fence_ptr = property(crtc, "OUT_FENCE_PTR", NULL);
    drmModeAtomicAddProperty(request, primary, fb_id, framebuffer);
    drmModeAtomicAddProperty(request, crtc, out_fence_ptr, (uintptr_t)&fence);

    *spent = -microseconds();
    int result = is_atomic ? drmModeAtomicCommit(card, request, DRM_MODE_ATOMIC_NONBLOCK | DRM_MODE_PAGE_FLIP_EVENT, &events)
                           : drmModePageFlip(card, crtc, framebuffer, DRM_MODE_PAGE_FLIP_EVENT, &events);
    *spent += microseconds();
    drmModeAtomicFree(request);
    if (result) return result;
    events = 0;
    if (is_ready(card)) drmHandleEvent(card, &(drmEventContext){.version = 3, .page_flip_handler2 = on_flip});
    result = events == 1 && (!is_atomic || is_ready(fence)) ? 0 : -ETIMEDOUT;
    close(fence);
    return result;
}

static int compare_doubles(const void *a, const void *b) { return (*(double *)a > *(double *)b) - (*(double *)a < *(double *)b); }

// Flips between the first two slots, each time under a new id. Gives the median microseconds in the call.
static int flips(int count) {
    static double spent[10000];
    for (int i = 0; i < count; i++) {
        struct picture *next = &slots[(i + 1) % 2];
        drmModeRmFB(card, next->id), add_framebuffer(next);
        int result = flip(next->id, &spent[i]);
        if (result) return result;
    }
    qsort(spent, count, sizeof *spent, compare_doubles);
    return (int)spent[count / 2];
}

// What the driver composes, as XRGB16161616. Now and then vkms misses a writeback.
static int capture(const char *path) {
    int fence = -1, result = -ETIMEDOUT;
    if (!captured.id) create(&captured, DRM_FORMAT_XRGB16161616, 8);
    borrow_atomic(1);
    uint32_t count = 3, ids[] = {property(writeback, "CRTC_ID", NULL), property(writeback, "WRITEBACK_FB_ID", NULL),
                                 property(writeback, "WRITEBACK_OUT_FENCE_PTR", NULL)};
    uint64_t values[] = {crtc, captured.id, (uintptr_t)&fence};
    struct drm_mode_atomic request = {.flags = DRM_MODE_ATOMIC_ALLOW_MODESET, .count_objs = 1, .objs_ptr = (uintptr_t)&writeback,
                                      .count_props_ptr = (uintptr_t)&count, .props_ptr = (uintptr_t)ids, .prop_values_ptr = (uintptr_t)values};
    for (int tries = 0; tries < 3 && result == -ETIMEDOUT; tries++) {
        result = raw(DRM_IOCTL_MODE_ATOMIC, &request);
        if (!result && !is_ready(fence)) result = -ETIMEDOUT;
        close(fence);
    }
    borrow_atomic(0);
    return result ? result : transfer(&captured, path, 1);
}

// Prints the second-to-last pixel of the framebuffer that is really on the primary plane.
static void peek(void) {
    struct drm_mode_crtc state = {.crtc_id = crtc};
    raw(DRM_IOCTL_MODE_GETCRTC, &state);
    struct drm_mode_fb_cmd2 shown = {.fb_id = state.fb_id};
    int file = -1;
    raw(DRM_IOCTL_MODE_GETFB2, &shown);
    drmPrimeHandleToFD(card, shown.handles[0], DRM_RDWR, &file);
    uint32_t *pixels = mmap(NULL, (size_t)shown.pitches[0] * shown.height, PROT_READ, MAP_SHARED, file, 0);
    if (pixels == MAP_FAILED) puts("none 0");
    else printf("%.4s %u\n", (char *)&shown.pixel_format, pixels[(shown.height - 1) * shown.pitches[0] / 4 + shown.width - 2]);
}

// Every colour property that there is, as NAME=NUMBER or NAME=HEX, with commas between.
static void print_state(void) {
    const char *names[] = {"Colorspace", "max bpc", "HDR_OUTPUT_METADATA", "DEGAMMA_LUT", "CTM", "GAMMA_LUT"};
    for (int i = 0; i < 6; i++) {
        uint64_t value;
        if (!property(i < 3 ? connector : crtc, names[i], &value)) continue;
        drmModePropertyBlobRes *held = i >= 2 && value ? drmModeGetPropertyBlob(card, value) : NULL;
        printf("%s=", names[i]);
        if (!held) printf("%d", (int)value);
        for (uint32_t at = 0; held && at < held->length; at++) printf("%02x", ((uint8_t *)held->data)[at]);
        putchar(',');
        drmModeFreePropertyBlob(held);
    }
    putchar('\n');
}

// Sets HDR_OUTPUT_METADATA, or with an EOTF of zero clears it.
static int announce(int eotf) {
    struct hdr_output_metadata metadata = {.hdmi_metadata_type1 = {.eotf = eotf, .max_cll = 700, .max_fall = 200}};
    uint32_t id = eotf ? blob(&metadata, sizeof metadata) : 0;
    return drmModeConnectorSetProperty(card, connector, property(connector, "HDR_OUTPUT_METADATA", NULL), id);
}

// Handles count up from the lowest that is free.
static int next_handle(void) {
    struct drm_mode_create_dumb dumb = {.width = 1, .height = 1, .bpp = 32};
    raw(DRM_IOCTL_MODE_CREATE_DUMB, &dumb);
    drmCloseBufferHandle(card, dumb.handle);
    return dumb.handle;
}

static int run_command(const char *verb, int number, const char *path, const char *format) {
    struct picture *slot = &slots[number % SLOTS];
    uint32_t fourcc = fourcc_code(format[0], format[1], format[2] ?: ' ', format[3] ?: ' ');
    double spent;
    if (!strcmp(verb, "load")) return create(slot, fourcc, 4) ?: transfer(slot, path, 0);
    if (!strcmp(verb, "import")) return reimport(slot, !strcmp(path, "linear"));
    if (!strcmp(verb, "save")) return transfer(slot, path, 1);
    if (!strcmp(verb, "modeset")) return modeset(slot->id);
    if (!strcmp(verb, "flip")) return flip(slot->id ?: 9999, &spent);
    if (!strcmp(verb, "flips")) return flips(number);
    if (!strcmp(verb, "test")) return show_plane(planes[DRM_PLANE_TYPE_PRIMARY], slot->id ?: 9999, DRM_MODE_ATOMIC_TEST_ONLY);
    if (!strcmp(verb, "overlay")) return show_plane(planes[DRM_PLANE_TYPE_OVERLAY], slot->id, 0);
    if (!strcmp(verb, "cursor")) return drmModeSetCursor(card, crtc, slot->handle, SIDE, SIDE);
    if (!strcmp(verb, "announce")) return announce(number);
    if (!strcmp(verb, "depth")) return drmModeConnectorSetProperty(card, connector, property(connector, "max bpc", NULL), number);
    if (!strcmp(verb, "capture")) return capture(path);
    if (!strcmp(verb, "is-shown")) return drmModeGetCrtc(card, crtc)->buffer_id == slot->id;
    if (!strcmp(verb, "is-atomic")) return property(crtc, "ACTIVE", NULL) != 0;
    if (!strcmp(verb, "overlay-id")) return planes[DRM_PLANE_TYPE_OVERLAY];
    if (!strcmp(verb, "next-handle")) return next_handle();
    if (!strcmp(verb, "pid")) return getpid();
    if (!strcmp(verb, "close")) return close(card);
    return -ENOSYS;
}

int main(int count, char **arguments) {
    card = open("/dev/dri/card0", O_RDWR | O_CLOEXEC);
    is_atomic = count > 1 && !strcmp(arguments[1], "atomic");
    if (card < 0 || (is_atomic && drmSetClientCap(card, DRM_CLIENT_CAP_ATOMIC, 1))) return perror("/dev/dri/card0"), 1;

    borrow_atomic(1);
    raw(DRM_IOCTL_SET_CLIENT_CAP, &(struct drm_set_client_cap){DRM_CLIENT_CAP_WRITEBACK_CONNECTORS, 1});
    drmModeRes *resources = drmModeGetResources(card);
    crtc = resources->crtcs[0];
    for (int i = 0; i < resources->count_connectors; i++) {
        drmModeConnector *found = drmModeGetConnector(card, resources->connectors[i]);
        *(found->connector_type == DRM_MODE_CONNECTOR_WRITEBACK ? &writeback : &connector) = found->connector_id;
    }
    drmModePlaneRes *all = drmModeGetPlaneResources(card);
    for (uint32_t i = 0; i < all->count_planes; i++) {
        uint64_t type;
        if (property(all->planes[i], "type", &type)) planes[type] = all->planes[i];
    }
    borrow_atomic(0);

    // VERB [NUMBER [PATH [FORMAT]]]
    for (char line[400]; fgets(line, sizeof line, stdin); fflush(stdout)) {
        char verb[20] = "", path[256] = "", format[5] = "";
        int number = 0;
        sscanf(line, "%19s %d %255s %4s", verb, &number, path, format);
        if (!strcmp(verb, "state")) print_state();
        else if (!strcmp(verb, "peek")) peek();
        else printf("%d\n", run_command(verb, number, path, format));
    }
}
