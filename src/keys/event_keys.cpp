// The keys of event models.

#include "keys/job_keys.hpp"
#include "keys/shared_keys.hpp"

namespace simbatch::keys {
namespace {

constexpr Key interarrival_key{"interarrival", "Distribution", "None",
                               "The time between arrivals, in place of a rate."};
constexpr Key intensity_key{"intensity", "Formula, or table of steps", "None",
                            "A rate of Poisson arrivals that changes with the time `t`."};
constexpr Key bound_key{"bound", "Number", "Found on a grid, if the end is fixed",
                        "A rate that the formula under `intensity` never exceeds."};
constexpr Key arrival_batch_key{"batch", "Distribution", "1", "How many arrive together."};
constexpr Key discipline_key{
    "discipline", R"(`"fifo"`, `"lifo"`, `"shortest_first"` or a formula)", R"(`"fifo"`)",
    R"(The order of service within a priority; a station may also have `"processor_sharing"`.)"};
constexpr Key preempt_key{"preempt", R"(`"resume"`, `"restart"` or `"redraw"`)", "None",
                          "Lets a more urgent customer interrupt a service, and says how that service goes on later."};
constexpr Key breakdowns_key{"breakdowns", "Table", "None",
                             "Makes each server or unit fail and be repaired from time to time."};
constexpr Key step_starts_key{"from", "List of numbers", "Required",
                              "The times at which the steps start, rising from 0."};
constexpr Key step_period_key{"period", "Number", "None", "The time after which the steps repeat."};

}  // namespace

constexpr KeyTable event_model{.title = "Every event model",
                               .about = "This key stands at the top of a job that simulates events in time.",
                               .page = "event-models.md",
                               .base = &estimate,
                               .inner = {&event_limits},
                               .keys = {
                                   {"outputs", "Name, or a list", "All",
                                    "The outputs to report, where a station's name stands for all of its own."},
                               }};

constexpr KeyTable event_limits{.title = "`[limits]` of an event model",
                                .about = "Of the general limits, an event model uses `attempts` and `memory`.",
                                .page = "event-models.md",
                                .base = &limits,
                                .keys = {
                                    {"events", "Count", "1e11", "The most events in one replication."},
                                }};

constexpr KeyTable with_arrivals{
    .title = "Arrivals of customers",
    .about = "These keys stand at the top of the job, which needs a rate, `interarrival` or `intensity`.",
    .page = "insurance-repair-inventory.md",
    .base = &event_model,
    .inner = {&rate_steps},
    .keys = {
        interarrival_key,
        intensity_key,
        bound_key,
        arrival_batch_key,
    }};

constexpr KeyTable rate_steps{.title = "Steps of an `intensity`",
                              .about = "An example is `intensity = { from = [0, 4], rate = [2, 5] }`.",
                              .page = "event-models.md",
                              .keys = {
                                  step_starts_key,
                                  {"rate", "List of numbers", "Required", "The rate of arrivals during each step."},
                                  step_period_key,
                              }};

constexpr KeyTable queue{
    .title = "queue",
    .about =
        "A job of this kind simulates a network of queues. Unless all arrivals come from files, it needs `close` or "
        "`customers`.",
    .page = "event-models.md",
    .base = &event_model,
    .inner = {&source, &recorded_source, &station, &resource, &profile},
    .keys = {
        {"source", "Tables", "Required", "Each `[[source]]` brings customers into the network."},
        {"station", "Tables", "Required", "Each `[[station]]` is a step at which customers wait and are served."},
        {"close", "Number", "None", "The time at which arrivals end."},
        {"customers", "Count", "None", "Ends the arrivals once this many have come after the warm-up."},
        {"warmup", R"(Number or `"auto"`)", "0", "The time at the start that is not measured."},
        {"target", "Number", "None", "The longest wait that counts for the output `within_target`."},
        {"method", R"(`"auto"`, `"events"` or `"recursion"`)", R"(`"auto"`)", "Which of the two simulators to use."},
        {"resource", "Tables", "None", "Each `[[resource]]` is a pool of units that several stations can share."},
        {"classes", "List of names, or table of priorities", "Those that the sources name",
         "Declares the classes of customers."},
        {"customer_quantiles", "Fraction, or a list", "None",
         "Adds these quantiles of the waits and times of single customers."},
        {"customer_histogram", "List of numbers, or a table of lists by output", "None",
         "Adds the shares of customers in bins with these upper ends, for `wait` or for the named outputs."},
        {"profile", "Number or table", "None", "Adds outputs for each slice of time of this width."},
        {"flows", "Flag", "`true` if the network has more than plain queues",
         "Adds the rate at which customers take each way."},
    }};

constexpr KeyTable source{
    .title = "`[[source]]`",
    .about = "A source needs one of `rate`, `interarrival`, `intensity`, `population` and `file`.",
    .page = "event-models.md",
    .inner = {&rate_steps},
    .keys = {
        {"name", "Name", "`source`, or `source1`, `source2` and so on", "Names the source."},
        {"to", "Route", "The station, if there is only one", "Where its customers go first."},
        {"rate", "Number", "None", "The rate of Poisson arrivals."},
        interarrival_key,
        intensity_key,
        bound_key,
        arrival_batch_key,
        {"class", "Name, formula, or table of probabilities", "The source's name, if there are classes",
         "The class of its customers."},
        {"priority", "Number", "Served last",
         "The priority of that class, of which the lowest number is served first."},
        {"attributes", "Table of formulas", "None", "Gives each customer named numbers that later formulas can use."},
        {"population", "Count", "None", "Starts this many customers at time 0, who never leave."},
        {"file", "Path", "None", "Replays the arrivals that a table records."},
    }};

constexpr KeyTable recorded_source{
    .title = "`[[source]]` with a `file`",
    .about = "The file has a line for each arrival.",
    .page = "networks.md",
    .base = &source,
    .keys = {
        decimal_key,
        encoding_key,
        sheet_key,
        {"time", "Heading", R"(`"time"`, or the only column)", "The column of the times of arrival."},
        {"unit", R"(`"seconds"`, `"minutes"`, `"hours"` or `"days"`)", "Required for dates and clock times",
         "The unit of the job's times."},
        dates_key,
        {"class_column", "Heading", "None", "The column of the customers' classes."},
        {"columns", "Heading, or a list", "None", "The columns that become attributes of the customers."},
    }};

constexpr KeyTable station{
    .title = "`[[station]]`",
    .about = "Each station is one step on a customer's way.",
    .page = "networks.md",
    .inner = {&shifts, &service_batch, &breakdowns},
    .keys = {
        {"name", "Name", "Required", "Names the station, and starts the names of its outputs."},
        {"servers", "Count, `inf`, or table of shifts", "1, or one for each listed `service`",
         "The number of its own servers, of which a step with resources or without a service has none unless they are "
         "given."},
        {"service", "Distribution, a list by server, or a table by class",
         "Required, unless the step only decides, takes, releases or joins", "The time that a service takes."},
        {"capacity", "Count", "No limit", "The most customers who can be waiting or in service."},
        {"when_full", R"(`"loss"` or `"block"`)", R"(`"loss"`)",
         "Whether a customer from another station is lost when there is no room, or stays there until there is."},
        {"patience", "Distribution, or a table by class", "No limit",
         "How long a customer waits here before leaving the network."},
        {"target", "Number", "The job's `target`", "The longest wait here that counts as short."},
        {"to", "Route", R"(`"exit"`)", "Where customers go next."},
        discipline_key,
        preempt_key,
        breakdowns_key,
        {"batch", "Count or table", "1", "How many customers a server takes at once."},
        {"admit", "Formula", "All are admitted", "The probability that an arriving customer is let in."},
        {"overflow", "Route", "They are lost", "Where customers go whom the station turns away."},
        {"use", "Name, a list, or a table of counts", "None", "The resources that a customer holds for this step."},
        {"take", "Name, a list, or a table of counts", "None",
         "The resources that a customer keeps until a step releases them."},
        {"release", "Name, or a list", "None", "The resources that a customer gives back on leaving this step."},
        {"join", "Flag", "`false`", "Waits for all parts of a customer who was sent to several stations at once."},
        {"class", "Name, formula or table", "Unchanged", "The class that a customer has after this step."},
        {"attributes", "Table of formulas", "Unchanged", "Sets attributes of the customer at this step."},
    }};

constexpr KeyTable resource{
    .title = "`[[resource]]`",
    .about = "Stations claim a resource with `use` or `take`.",
    .page = "networks.md",
    .inner = {&shifts, &breakdowns},
    .keys = {
        {"name", "Name", "Required", "Names the resource, and starts the names of its outputs."},
        {"count", "Count, or table of shifts", "1", "The number of its units."},
        discipline_key,
        preempt_key,
        breakdowns_key,
    }};

constexpr KeyTable shifts{.title = "Shifts of `servers` or of a resource's `count`",
                          .about = "An example is `servers = { from = [0, 4], count = [2, 3] }`.",
                          .page = "event-models.md",
                          .keys = {
                              step_starts_key,
                              {"count", "List of counts", "Required", "The number on duty during each step."},
                              step_period_key,
                          }};

constexpr KeyTable service_batch{.title = "A station's `batch`",
                                 .about = "A single number in place of this table is both the least and the most.",
                                 .page = "networks.md",
                                 .keys = {
                                     {"least", "Count", "1", "The fewest customers with whom a service starts."},
                                     {"most", "Count", "Required", "The most customers in one service."},
                                 }};

constexpr KeyTable breakdowns{.title = "`breakdowns` of a station or a resource",
                              .about = "Each server or unit fails by itself.",
                              .page = "networks.md",
                              .keys = {
                                  {"uptime", "Distribution", "Required", "The time until the next failure."},
                                  {"repair_time", "Distribution", "Required", "The time that a repair takes."},
                                  {"clock", R"(`"calendar"` or `"busy"`)", R"(`"calendar"`)",
                                   "Whether the uptime passes always, or only during work."},
                                  {"work", R"(`"resume"`, `"restart"` or `"redraw"`)", R"(`"resume"`)",
                                   "How a service goes on after a failure has interrupted it."},
                              }};

constexpr KeyTable profile{
    .title = "`[profile]`",
    .about = "A profile shows how the outputs change over time.",
    .page = "networks.md",
    .keys = {
        {"width", "Number", "Required", "The length of each slice of time."},
        {"period", "Number", "None; required without a fixed `close`",
         "The time after which the slices repeat, such as a day."},
        {"outputs", "Name, or a list", "`wait`, `queue_length`, `number_in_system` and each utilization",
         "The outputs to report for each slice."},
    }};

constexpr KeyTable insurance{
    .title = "insurance",
    .about =
        "A job of this kind estimates an insurer's risk of ruin. It needs one key each for joining, leaving and the "
        "times of claims.",
    .page = "insurance-repair-inventory.md",
    .base = &with_arrivals,
    .keys = {
        {"horizon", "Number", "Required", "The time that the insurer has to survive."},
        {"policyholders", "Count", "Required", "The number of policyholders at the start."},
        {"capital", "Number", "Required", "The capital at the start."},
        {"premium", "Number", "Required", "What each policyholder pays for each unit of time."},
        {"join_rate", "Number", "None", "The rate at which new policyholders join."},
        {"leave_rate", "Number", "None", "The rate at which each policyholder leaves."},
        {"membership", "Distribution", "None", "How long a policyholder stays, in place of `leave_rate`."},
        {"claim_rate", "Number", "None", "The rate at which each policyholder claims."},
        {"claim_interval", "Distribution", "None",
         "The time between a policyholder's claims, in place of `claim_rate`."},
        {"claim", "Distribution", "Required", "The amount of a claim."},
    }};

constexpr KeyTable repair{.title = "repair",
                          .about = "A job of this kind estimates the time until a machine fails and no spare is left.",
                          .page = "insurance-repair-inventory.md",
                          .base = &event_model,
                          .keys = {
                              {"machines", "Count", "Required", "The number of machines that must be working."},
                              {"spares", "Count", "Required", "The number of spare machines at the start."},
                              {"repairers", "Count", "1", "The number of machines that can be repaired at once."},
                              {"lifetime", "Distribution", "Required", "How long a machine works before it fails."},
                              {"repair_time", "Distribution", "Required", "The time that a repair takes."},
                          }};

constexpr KeyTable inventory{
    .title = "inventory",
    .about = "A job of this kind estimates the profit of a shop that reorders when its stock is low.",
    .page = "insurance-repair-inventory.md",
    .base = &with_arrivals,
    .keys = {
        {"horizon", "Number", "Required", "The time at which a replication ends."},
        {"arrival_rate", "Number", "None", "The rate of Poisson arrivals of customers."},
        {"demand", "Distribution", "Required", "The amount that a customer wants."},
        {"reorder_point", "Number", "Required",
         "An order is placed when the stock falls below this and no order is out."},
        {"order_up_to", "Number", "Required", "The stock at the start, and the level that an order would restore."},
        {"lead_time", "Distribution", "Required", "The time from an order to its delivery."},
        {"price", "Number", "Required", "What a customer pays for one unit."},
        {"order_cost", "Formula", "Required", "The cost of an order, as a formula in `quantity`."},
        {"holding_cost", "Number", "Required", "The cost of keeping one unit for one unit of time."},
    }};

constexpr KeyTable plugin{.title = "plugin",
                          .about = "A job of this kind runs an event model that you have written in C++.",
                          .page = "plug-ins.md",
                          .base = &event_model,
                          .keys = {
                              {"library", "Path", "Required", "The shared library that holds the model."},
                              {"streams", "Table of distributions", "Those that the plug-in declares",
                               "Replaces the distributions of the named streams."},
                          }};

}  // namespace simbatch::keys
