// talkburst: a PoC handset for the terminal and for scripts.
#include <talkburst/sofia.hpp>

#include "commands.hpp"
#include "input.hpp"
#include "model/text.hpp"
#include "trace.hpp"
#include "view.hpp"

#include <cstdio>
#include <filesystem>

namespace handset {
namespace {

// The library's lines are reports too, so that they cannot scribble on the view.
class ReportedLog : public Log {
 public:
  ReportedLog(Reporter report, bool verbose) : report_(std::move(report)), verbose_(verbose) {}

  void write(Level level, std::string_view line) override {
    if (level >= Level::warning || verbose_) report_({"log", std::string(line)});
  }

 private:
  Reporter report_;
  bool verbose_;
};

Result<std::unique_ptr<Speaker>> speaker_for(const Options& options, Clock& clock,
                                             const Reporter& report) {
  if (options.speaker.empty()) return open_speaker();
  if (std::error_code error;
      std::filesystem::equivalent(options.speaker, options.microphone, error)) {
    return failure(Error::Kind::invalid_argument, "--speaker would overwrite --microphone's file");
  }
  return open_speaker_file(options.speaker, clock, report);
}

Result<> run(const Options& options) {
  View* shown = nullptr;
  const Reporter report = [&](const Report& news) {
    if (shown != nullptr) return shown->add(news);
    options.json ? print_json(news) : print_text(news);
  };
  ReportedLog log(report, options.verbose);
  const auto created =
      sofia::Stack::create({.listen = options.listen, .log = &log, .tls = options.tls});
  if (!created) return failure(created.error());
  sofia::Stack& stack = **created;
  const Ports plain = stack.ports();
  const auto traced_sip = traced(plain.sip, report);
  const auto traced_media = traced(plain.media, report);
  const Ports traced_ports{*traced_sip, *traced_media, plain.clock, plain.random, plain.log};

  auto microphone =
      options.microphone.empty() ? open_microphone() : open_microphone_file(options.microphone);
  if (!microphone) return failure(microphone.error());
  const auto speaker = speaker_for(options, plain.clock, report);
  if (!speaker) return failure(speaker.error());
  auto client = Client::create(options.trace ? traced_ports : plain, options.client);
  if (!client) return failure(client.error());

  Result<> outcome;
  Handset handset(options, *client, plain.clock, std::move(*microphone), **speaker, report,
                  [&](Result<> result) {
                    outcome = std::move(result);
                    stack.stop();
                  });
  Commands commands(handset, *client, report);
  for (const std::string& line : options.commands) commands.feed(line + "\n");
  std::optional<View> view;
  const Input input(
      stack, {.text = [&](std::string_view text) { view ? view->feed(text) : commands.feed(text); },
              .interrupted = [&] { handset.quit(); },
              .resized =
                  [&] {
                    if (view) view->refresh();
                  }});
  // Only now, so that no signal finds the terminal changed and no handler in place.
  if (!options.json && Terminal::available()) shown = &view.emplace(handset, commands, plain.clock);
  stack.run();
  shown = nullptr;
  view.reset();
  return outcome;
}

}  // namespace
}  // namespace handset

int main(int argc, char** argv) {
  const auto parsed = handset::parse_options(argc, argv);
  if (const int* status = std::get_if<int>(&parsed)) return *status;
  const auto outcome = handset::run(std::get<handset::Options>(parsed));
  if (outcome) return 0;
  const std::string message = talkburst::text::printable(outcome.error().message);
  std::fprintf(stderr, "talkburst: %s\n", message.c_str());
  return 1;
}
