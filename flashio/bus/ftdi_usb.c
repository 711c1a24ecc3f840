/* libftdi1 is loaded only here, when an adapter is asked for. Linked in, it would bring libusb and
 * libudev into every start of every program, also on boards that have neither. */
#include "ftdi_usb.h"

#include <dlfcn.h>
#include <ftdi.h>
#include <stdlib.h>
#include <string.h>

#define LIBRARY "libftdi1.so.2"
#define FTDI_VENDOR_ID 0x0403
#define CLAIM_RETRY_US 20000U
#define LIST_SIZE 192U
#define MOST_HUB_TIERS 7
#define USB_PORT_SIZE (4U * (1U + MOST_HUB_TIERS))

/* What libftdi's functions return when they cannot have a device. */
#define CANNOT_OPEN (-4)
#define CANNOT_CLAIM (-5)

#define FUNCTIONS(each)                                                                            \
    each(ftdi_new) each(ftdi_free) each(ftdi_get_error_string) each(ftdi_set_interface)            \
        each(ftdi_usb_find_all) each(ftdi_list_free) each(ftdi_usb_get_strings2)                   \
            each(ftdi_usb_open_dev) each(ftdi_usb_close) each(ftdi_set_bitmode)                    \
                each(ftdi_tcioflush) each(ftdi_write_data) each(ftdi_read_data)

struct ftdi_usb {
    void *library;
    struct ftdi_context *context;
    struct ftdi_device_list *devices;
    struct flashio_message *error;
    bool is_open;
#define POINTER_TO(name) __typeof__(name) *(name);
    FUNCTIONS(POINTER_TO)
};

static enum flashio_result load(struct ftdi_usb *usb)
{
#define ROW_FOR(name) {#name, &usb->name},
    const struct {
        const char *name;
        void *pointer;
    } functions[] = {FUNCTIONS(ROW_FOR)};
    usb->library = dlopen(LIBRARY, RTLD_NOW | RTLD_LOCAL | RTLD_NODELETE);
    for (size_t i = 0; i < sizeof functions / sizeof functions[0]; i++) {
        void *address = usb->library ? dlsym(usb->library, functions[i].name) : NULL;
        if (!address) {
            fio_fail(usb->error, FLASHIO_E_UNSUPPORTED,
                     "ft2232_spi needs libftdi 1.5 or later: %s; install libftdi1-2", dlerror());
            return FLASHIO_E_UNSUPPORTED;
        }
        memcpy(functions[i].pointer, &address, sizeof address);
    }
    usb->context = usb->ftdi_new();
    if (!usb->context)
        return fio_fail(usb->error, FLASHIO_E_BUS,
                        "libusb cannot start; check that /dev/bus/usb can be seen from here");
    return FLASHIO_OK;
}

static enum flashio_result check(const struct ftdi_usb *usb, int code)
{
    if (code >= 0)
        return FLASHIO_OK;
    if (code == CANNOT_OPEN && !usb->is_open)
        return fio_fail(usb->error, FLASHIO_E_BUS,
                        "the FTDI adapter cannot be opened; give this user access to its node in "
                        "/dev/bus/usb, with a udev rule");
    return fio_fail(usb->error, FLASHIO_E_BUS,
                    "the FTDI adapter failed: %s; check its cable, and run the command again",
                    usb->ftdi_get_error_string(usb->context));
}

/* Finds the libusb function that libftdi itself would get: the program's, or its own library's. */
static void *find_in_libusb(const struct ftdi_usb *usb, const char *name)
{
    void *address = dlsym(RTLD_DEFAULT, name);
    return address ? address : dlsym(usb->library, name);
}

/* Writes where an adapter is plugged in, as Linux names that, or "?" if libusb cannot tell. */
static void locate(const struct ftdi_usb *usb, struct libusb_device *device,
                   char place[USB_PORT_SIZE])
{
    uint8_t (*get_bus)(struct libusb_device *) = NULL;
    int (*get_ports)(struct libusb_device *, uint8_t *, int) = NULL;
    void *addresses[] = {find_in_libusb(usb, "libusb_get_bus_number"),
                         find_in_libusb(usb, "libusb_get_port_numbers")};
    uint8_t ports[MOST_HUB_TIERS];
    memcpy(&get_bus, &addresses[0], sizeof get_bus);
    memcpy(&get_ports, &addresses[1], sizeof get_ports);
    int count = get_bus && get_ports ? get_ports(device, ports, sizeof ports) : 0;
    if (count <= 0) {
        snprintf(place, USB_PORT_SIZE, "?");
        return;
    }
    snprintf(place, USB_PORT_SIZE, "%u", get_bus(device));
    for (int i = 0; i < count; i++) {
        size_t used = strlen(place);
        snprintf(place + used, USB_PORT_SIZE - used, "%c%u", i ? '.' : '-', ports[i]);
    }
}

/* The adapters of the type that is asked for. */
struct survey {
    struct libusb_device *match;
    unsigned matches;
    bool any_is_denied;
    bool serials_fall_short; /* some adapter has none, or that of another */
    char serials[LIST_SIZE];
};

static void add_to_list(char list[LIST_SIZE], const char *item)
{
    size_t used = strlen(list);
    snprintf(list + used, LIST_SIZE - used, "%s%s", used ? ", " : "", item);
}

static bool is_in_list(const char *list, const char *item)
{
    size_t length = strlen(item);
    for (const char *at = list; *at; at += strcspn(at, ","), at += strspn(at, ", "))
        if (strcspn(at, ",") == length && strncmp(at, item, length) == 0)
            return true;
    return false;
}

static bool is_at_chosen_port(const struct ftdi_usb *usb, const struct ftdi_choice *choice,
                              struct libusb_device *device)
{
    char place[USB_PORT_SIZE];
    if (!choice->usb_port)
        return true;
    locate(usb, device, place);
    return strcmp(place, choice->usb_port) == 0;
}

static void consider(const struct ftdi_usb *usb, const struct ftdi_choice *choice,
                     struct libusb_device *device, struct survey *survey)
{
    char description[128] = "";
    char serial[128] = ""; /* an adapter without an EEPROM has none */
    survey->any_is_denied |=
        usb->ftdi_usb_get_strings2(usb->context, device, NULL, 0, description, sizeof description,
                                   serial, sizeof serial) == CANNOT_OPEN;
    survey->serials_fall_short |= !*serial || is_in_list(survey->serials, serial);
    add_to_list(survey->serials, *serial ? serial : "(none)");
    if ((choice->serial && strcmp(choice->serial, serial) != 0) ||
        (choice->description && strcmp(choice->description, description) != 0))
        return;
    survey->match = device;
    survey->matches++;
}

static enum flashio_result explain_choice(const struct ftdi_usb *usb,
                                          const struct ftdi_choice *choice,
                                          const struct survey *survey)
{
    const char *how_many = survey->matches ? "more than one" : "no";
    char places[LIST_SIZE] = "";
    if (!choice->usb_port && !survey->serials_fall_short)
        return fio_fail(usb->error, FLASHIO_E_BUS,
                        "%s FT%s fits; choose one with serial=, from those plugged in: %s",
                        how_many, choice->type, survey->serials);
    for (const struct ftdi_device_list *at = usb->devices; at; at = at->next) {
        char place[USB_PORT_SIZE];
        locate(usb, at->dev, place);
        add_to_list(places, place);
    }
    return fio_fail(usb->error, FLASHIO_E_BUS,
                    "%s FT%s fits; choose one by its USB port with usb=, from those plugged in: "
                    "%s%s%s",
                    how_many, choice->type, places, *survey->serials ? "; serial numbers: " : "",
                    survey->serials);
}

/* Taking the first of several could write a key to the wrong board. */
static enum flashio_result find(struct ftdi_usb *usb, const struct ftdi_choice *choice,
                                struct libusb_device **device)
{
    struct survey survey = {0};
    TRY(check(usb, usb->ftdi_usb_find_all(usb->context, &usb->devices, FTDI_VENDOR_ID,
                                          choice->product_id)));
    if (!usb->devices)
        return fio_fail(usb->error, FLASHIO_E_BUS,
                        "no FT%s is plugged in; check the cable, and type=232H, 2232H or 4232H",
                        choice->type);
    for (const struct ftdi_device_list *at = usb->devices; at; at = at->next)
        if (is_at_chosen_port(usb, choice, at->dev))
            consider(usb, choice, at->dev, &survey);
    *device = survey.match;
    if (survey.matches == 1)
        return FLASHIO_OK;
    return survey.any_is_denied ? check(usb, CANNOT_OPEN) : explain_choice(usb, choice, &survey);
}

/* The kernel lets one process at a time claim a port, and frees it when that process ends. */
static enum flashio_result claim(struct ftdi_usb *usb, struct libusb_device *device)
{
    uint64_t deadline_ms = fio_now_ms() + OPEN_LIMIT_MS;
    int code = 0;
    while ((code = usb->ftdi_usb_open_dev(usb->context, device)) == CANNOT_CLAIM) {
        if (fio_now_ms() >= deadline_ms)
            return fio_fail(usb->error, FLASHIO_E_BUSY,
                            "another process is using that port of the FTDI adapter; try again "
                            "when it has finished");
        fio_delay_us(NULL, CLAIM_RETRY_US);
    }
    TRY(check(usb, code));
    usb->is_open = true;
    return FLASHIO_OK;
}

enum flashio_result fio_ftdi_usb_open(struct ftdi_usb **usb, const struct ftdi_choice *choice,
                                      struct flashio_message *error)
{
    struct libusb_device *device = NULL;
    struct ftdi_usb *opened = *usb = calloc(1, sizeof **usb);
    if (!opened)
        return fio_fail(error, FLASHIO_E_BUS, "out of memory");
    opened->error = error;
    TRY(load(opened));
    TRY(check(opened, opened->ftdi_set_interface(opened->context, INTERFACE_A + choice->port)));
    TRY(find(opened, choice, &device));
    TRY(claim(opened, device));
    /* A dead client may have left half a command, or answers that nobody read. */
    TRY(check(opened, opened->ftdi_set_bitmode(opened->context, 0, BITMODE_RESET)));
    TRY(check(opened, opened->ftdi_tcioflush(opened->context)));
    return check(opened, opened->ftdi_set_bitmode(opened->context, 0, BITMODE_MPSSE));
}

enum flashio_result fio_ftdi_usb_write(struct ftdi_usb *usb, const uint8_t *data, size_t length)
{
    return check(usb, usb->ftdi_write_data(usb->context, data, (int)length));
}

/* An adapter with nothing to say still answers, every 16 ms. */
enum flashio_result fio_ftdi_usb_read(struct ftdi_usb *usb, uint8_t *data, size_t length,
                                      uint64_t deadline_ms)
{
    while (length > 0) {
        bool is_late = fio_now_ms() > deadline_ms; /* before the read, in case of a long sleep */
        int got = usb->ftdi_read_data(usb->context, data, (int)length);
        TRY(check(usb, got));
        if (got == 0 && is_late)
            return fio_fail(usb->error, FLASHIO_E_TIMEOUT,
                            "the FTDI adapter does not answer; plug it in again");
        data += got;
        length -= (size_t)got;
    }
    return FLASHIO_OK;
}

void fio_ftdi_usb_close(struct ftdi_usb *usb)
{
    if (!usb)
        return;
    if (usb->is_open)
        usb->ftdi_usb_close(usb->context);
    if (usb->devices)
        usb->ftdi_list_free(&usb->devices);
    if (usb->context)
        usb->ftdi_free(usb->context);
    if (usb->library)
        dlclose(usb->library);
    free(usb);
}
